// A thin binding of jobctl.h: the part that a shell needs. No call waits for a job.

import { constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import koffi from 'koffi';

export const Mode = Object.freeze({ FULL: 0, GROUPS: 1, OFF: 2 });
export const Placement = Object.freeze({ FOREGROUND: 0, BACKGROUND: 1 });
export const State = Object.freeze({ RUNNING: 0, STOPPED: 1, EXITED: 2, KILLED: 3, LOST: 4 });
export const Format = Object.freeze({ LINE: 0, LONG_LINE: 1, TEXT: 2, STATE: 3 });

const STATUS = {
  job: 'uint64_t',
  state: 'int32_t',
  code: 'int32_t',
  pipefailCode: 'int32_t',
  signo: 'int32_t',
  coreDumped: 'int32_t',
  number: 'int32_t',
  marker: 'int32_t',
  group: 'int32_t',
  stageCount: 'int32_t',
  isNews: 'int32_t',
  userTimeUs: 'uint64_t',
  systemTimeUs: 'uint64_t',
  peakMemory: 'uint64_t',
};
const SIZE = koffi.sizeof(koffi.struct('status', STATUS));

/** @typedef {number} Job A handle. It stays below 2^53, so it needs no BigInt. */
/** @typedef {Record<keyof typeof STATUS, number>} Status A snapshot of a job: jobctl_status. */
/** @typedef {typeof Mode[keyof typeof Mode]} Mode */
/** @typedef {typeof Placement[keyof typeof Placement]} Placement */
/** @typedef {typeof Format[keyof typeof Format]} Format */

const ENOJOBS = -5;
const ETIMEDOUT = -6;

const lib = koffi.load('libjobctl.so.0');
const c = {
  errorMessage: lib.func('const char *jobctl_error_message()'),
  open: lib.func('int jobctl_open(int, int, unsigned int, _Out_ void **)'),
  close: lib.func('void jobctl_close(void *)'),
  eventFd: lib.func('int jobctl_event_fd(void *)'),
  pipelineNew: lib.func('void *jobctl_pipeline_new()'),
  pipelineFree: lib.func('void jobctl_pipeline_free(void *)'),
  addCommand: lib.func('int jobctl_pipeline_add_command(void *, const char **)'),
  setDiagnostics: lib.func('int jobctl_pipeline_set_diagnostics(void *, const char *)'),
  launch: lib.func('int jobctl_launch(void *, void *, int, _Out_ uint64_t *)'),
  wait: lib.func('int jobctl_wait(void *, uint64_t, int, _Out_ status *, size_t)'),
  waitAny: lib.func('int jobctl_wait_any(void *, int, _Out_ status *, size_t)'),
  acknowledge: lib.func('int jobctl_acknowledge(void *, uint64_t, _Out_ status *, size_t)'),
  resume: lib.func('int jobctl_resume(void *, uint64_t, int)'),
  list: lib.func('int jobctl_list(void *, uint64_t *, size_t)'),
  find: lib.func('int jobctl_find(void *, const char *, _Out_ uint64_t *)'),
  forget: lib.func('int jobctl_forget(void *, uint64_t)'),
  format: lib.func('int jobctl_format(void *, const status *, int, uint8_t *, size_t)'),
};

/** A failed call. `code` is its JOBCTL_E* value. */
export class JobctlError extends Error {
  /** @param {number} code */
  constructor(code) {
    super(c.errorMessage());
    this.code = code;
  }
}

/** @type {(result: number) => number} */
function check(result) {
  if (result < 0) throw new JobctlError(result);
  return result;
}

/** @type {(text: string) => string} */
function cString(text) {
  if (text.includes('\0')) throw new TypeError('an argument contains a NUL byte');
  return text;
}

const newStatus = () => /** @type {Status} */ ({});

/** @type {(status: Status) => boolean} */
export const hasEnded = (status) => status.state >= State.EXITED;

/** The terminal and the job table. It keeps the process alive until it is closed. */
export class Controller {
  /** @type {unknown} */
  #ctl;
  /** @type {Socket} */
  #events;
  /** @type {Map<Job, ((status: Status) => void)[]>} */
  #waiters = new Map();

  /**
   * @param {Mode} mode
   * @param {(status: Status) => void} [onChange] Gets each change that no `wait` is there for.
   */
  constructor(mode, onChange = () => {}) {
    const ctl = [null];
    check(c.open(mode, -1, 0, ctl));
    this.#ctl = ctl[0];
    try {
      // Node watches a descriptor only by reading it, and closes it afterwards: so take a copy.
      const path = `/dev/fd/${check(c.eventFd(this.#ctl))}`;
      const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
      this.#events = new Socket({ fd, readable: true, writable: false });
    } catch (error) {
      c.close(this.#ctl);
      throw error;
    }
    this.#events.on('data', () => this.#dispatch(onChange));
  }

  /** Gives the terminal back. Jobs run on, and a pending `wait` never settles. */
  close() {
    this.#events.destroy();
    c.close(this.#ctl);
    this.#ctl = null;
  }

  /**
   * Starts a pipeline. A stage that cannot start prints "name: program: cause".
   * @param {string[][]} stages
   * @param {Placement} placement
   * @param {string} name
   * @returns {Job}
   */
  launch(stages, placement, name) {
    const job = [0];
    const pipeline = c.pipelineNew();
    try {
      // An error in these is kept, and jobctl_launch returns it.
      c.setDiagnostics(pipeline, cString(name));
      for (const words of stages) c.addCommand(pipeline, [...words.map(cString), null]);
      check(c.launch(this.#ctl, pipeline, placement, job));
    } finally {
      c.pipelineFree(pipeline);
    }
    return job[0];
  }

  /**
   * Waits until the job has stopped or ended.
   * @param {Job} job
   * @returns {Promise<Status>}
   */
  async wait(job) {
    const status = newStatus();
    const result = c.wait(this.#ctl, job, 0, status, SIZE);
    if (result !== ETIMEDOUT) {
      check(result);
      return status;
    }
    return new Promise((resolve) => {
      this.#waiters.set(job, [...(this.#waiters.get(job) ?? []), resolve]);
    });
  }

  /** @type {(job: Job, placement: Placement) => void} */
  resume(job, placement) {
    check(c.resume(this.#ctl, job, placement));
  }

  /**
   * The job's state now, which `onChange` will not repeat.
   * @type {(job: Job) => Status}
   */
  acknowledge(job) {
    const status = newStatus();
    check(c.acknowledge(this.#ctl, job, status, SIZE));
    return status;
  }

  /** @returns {Job[]} */
  jobs() {
    const jobs = new BigUint64Array(check(c.list(this.#ctl, null, 0)));
    check(c.list(this.#ctl, jobs, jobs.length));
    return Array.from(jobs, Number);
  }

  /**
   * The job that a job ID such as %1 or %% names.
   * @type {(id: string) => Job}
   */
  find(id) {
    const job = [0];
    check(c.find(this.#ctl, cString(id), job));
    return job[0];
  }

  /** @type {(job: Job) => void} */
  forget(job) {
    check(c.forget(this.#ctl, job));
  }

  /** @type {(status: Status, format: Format) => string} */
  format(status, format) {
    const length = check(c.format(this.#ctl, status, format, null, 0));
    const buffer = Buffer.alloc(length + 1);
    check(c.format(this.#ctl, status, format, buffer, buffer.length));
    return buffer.toString('utf8', 0, length);
  }

  /** @param {(status: Status) => void} onChange */
  #dispatch(onChange) {
    while (this.#ctl) { // onChange may close it.
      const status = newStatus();
      const result = c.waitAny(this.#ctl, 0, status, SIZE);
      if (result === ENOJOBS || result === ETIMEDOUT) return;
      check(result);
      const waiters = this.#waiters.get(status.job);
      if (!waiters) {
        onChange(status);
      } else if (status.state !== State.RUNNING) {
        this.#waiters.delete(status.job);
        for (const resolve of waiters) resolve(status);
      }
    }
  }
}
