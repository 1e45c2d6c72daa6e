// Uses the binding beside what Node does itself. runtime.rs has the expected output.

import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { Worker, isMainThread } from 'node:worker_threads';
import { Controller, Mode, Placement } from './jobctl.js';

/** @type {(...operands: (string | number)[]) => string[]} */
const child = (...operands) => ['child.sh', ...operands.map(String)];

/** @type {(control: Controller, ...stages: string[][]) => Promise<number>} */
async function run(control, ...stages) {
  return (await control.wait(control.launch(stages, Placement.FOREGROUND, 'host'))).code;
}

/** @type {(operands: string[]) => Promise<number>} */
const runOwn = async (operands) => (await once(spawn('sh', operands), 'exit'))[0];

/** @type {(codes: (number | null)[]) => void} */
const show = ([own, job]) => console.log(`own ${own} job ${job}`);

/** @param {string} name */
function touchOnceTheJobRuns(name) {
  const timer = setInterval(() => {
    if (!existsSync('job')) return;
    writeFileSync(name, '');
    clearInterval(timer);
  }, 10);
}

/** @param {string} when */
async function raiseEach(when) {
  const keepAlive = setInterval(() => {}, 1000);
  for (const name of ['SIGINT', 'SIGUSR1', 'SIGCHLD']) {
    const caught = once(process, name);
    process.kill(process.pid, name);
    await caught;
    console.log(when, name);
  }
  clearInterval(keepAlive);
}

/** @type {Record<string, (control: Controller) => Promise<void>>} */
const cases = {
  async children(control) {
    show(await Promise.all([runOwn(child('a', 3)), run(control, ['sh', ...child('b', 4, 'a')])]));

    const job = run(control, ['sh', ...child('c', 5)]);
    show([spawnSync('sh', child('d', 6, 'c')).status, await job]);

    const pairs = Array.from({ length: 20 }, (_, n) => {
      const stage = ['sh', ...child(`job${n}`, 100 + n, 'go')];
      const status = control.wait(control.launch([stage], Placement.BACKGROUND, 'host'));
      return Promise.all([runOwn(child(`own${n}`, n, 'go')), status.then(({ code }) => code)]);
    });
    writeFileSync('go', '');
    (await Promise.all(pairs)).forEach(show);
  },

  async sigpipe(control) {
    await run(control, ['yes'], ['head', '-1']);
    await run(control, ['grep', '-E', '^Sig(Blk|Ign)', '/proc/self/status']);
  },

  async threads(control) {
    new Worker(new URL(import.meta.url));
    touchOnceTheJobRuns('timer');
    console.log(`job ${await run(control, ['sh', ...child('job', 7, 'thread', 'timer')])}`);
  },

  async signals(control) {
    await run(control, ['true'], ['true']);
    await raiseEach('open');
    control.close();
    await raiseEach('closed');
  },
};

if (isMainThread) {
  const name = process.argv[2];
  if (name === 'signals') {
    // These keep Node's handlers installed from before the controller until the end.
    for (const signal of ['SIGINT', 'SIGUSR1', 'SIGCHLD']) process.on(signal, () => {});
  }
  const control = new Controller(Mode.FULL);
  await cases[name](control);
  control.close();
} else {
  touchOnceTheJobRuns('thread');
}
