-- A thin binding of jobctl.h for LuaJIT: the part that a shell needs.
-- A call that fails raises the library's message.

local ffi = require("ffi")

ffi.cdef([[
typedef struct jobctl jobctl;
typedef struct jobctl_pipeline jobctl_pipeline;
typedef struct {
  uint64_t job;
  int32_t state, code, pipefail_code, signo, core_dumped;
  int32_t number, marker, group, stage_count, is_news;
  uint64_t user_time_us, system_time_us, peak_memory;
} jobctl_status;

const char *jobctl_error_message(void);
int jobctl_open(int mode, int terminal, unsigned int flags, jobctl **);
void jobctl_close(jobctl *);
jobctl_pipeline *jobctl_pipeline_new(void);
void jobctl_pipeline_free(jobctl_pipeline *);
int jobctl_pipeline_add_command(jobctl_pipeline *, const char **argv);
int jobctl_pipeline_set_diagnostics(jobctl_pipeline *, const char *prefix);
int jobctl_launch(jobctl *, const jobctl_pipeline *, int placement, uint64_t *job);
int jobctl_wait(jobctl *, uint64_t job, int timeout_ms, jobctl_status *, size_t);
int jobctl_wait_any(jobctl *, int timeout_ms, jobctl_status *, size_t);
int jobctl_acknowledge(jobctl *, uint64_t job, jobctl_status *, size_t);
int jobctl_resume(jobctl *, uint64_t job, int placement);
int jobctl_list(jobctl *, uint64_t *jobs, size_t capacity);
int jobctl_find(jobctl *, const char *id, uint64_t *job);
int jobctl_forget(jobctl *, uint64_t job);
int jobctl_format(jobctl *, const jobctl_status *, int format, char *buffer, size_t);
]])
local C = ffi.load("libjobctl.so.0")

local ENOJOBS, ETIMEDOUT, EINTR = -5, -6, -7

local jobctl = {
  MODE_FULL = 0, MODE_GROUPS = 1, MODE_OFF = 2,
  IGNORE_INTERACTIVE_SIGNALS = 1,
  FOREGROUND = 0, BACKGROUND = 1,
  RUNNING = 0, STOPPED = 1, EXITED = 2, KILLED = 3, LOST = 4,
  FORMAT_LINE = 0, FORMAT_LONG_LINE = 1, FORMAT_TEXT = 2, FORMAT_STATE = 3,
}

---@alias Job number A handle. It stays below 2^53, so a Lua number holds it.

---@class Status
---@field job Job
---@field state integer
---@field code integer What a shell puts in $?.
---@field signo integer
---@field has_ended boolean
---@field raw ffi.cdata* The whole jobctl_status.

---The terminal and the job table.
---@class Controller
---@field private ctl ffi.cdata*
local Controller = {}
Controller.__index = Controller

---@param result integer
---@return integer
local function check(result)
  if result < 0 then error(ffi.string(C.jobctl_error_message()), 0) end
  return result
end

---@param text string
---@return string
local function c_string(text)
  if text:find("\0", 1, true) then error("an argument contains a NUL byte", 0) end
  return text
end

---@param raw ffi.cdata*
---@return Status
local function to_status(raw)
  return {
    job = tonumber(raw.job), state = raw.state, code = raw.code, signo = raw.signo,
    has_ended = raw.state >= jobctl.EXITED, raw = raw,
  }
end

---@param mode integer
---@param flags? integer
---@return Controller
function jobctl.open(mode, flags)
  local ctl = ffi.new("jobctl *[1]")
  check(C.jobctl_open(mode, -1, flags or 0, ctl))
  return setmetatable({ ctl = ctl[0] }, Controller)
end

---Gives the terminal and the signals back. Jobs run on.
function Controller:close()
  C.jobctl_close(self.ctl)
  self.ctl = nil
end

---Starts a pipeline. A stage that cannot start prints "name: program: cause".
---@param stages string[][]
---@param placement integer
---@param name string
---@return Job
function Controller:launch(stages, placement, name)
  local pipeline = ffi.gc(C.jobctl_pipeline_new(), C.jobctl_pipeline_free)
  -- An error in these is kept, and jobctl_launch returns it.
  C.jobctl_pipeline_set_diagnostics(pipeline, c_string(name))
  for _, words in ipairs(stages) do
    local argv = ffi.new("const char *[?]", #words + 1)
    for i, word in ipairs(words) do argv[i - 1] = c_string(word) end
    C.jobctl_pipeline_add_command(pipeline, argv)
  end
  local job = ffi.new("uint64_t[1]")
  check(C.jobctl_launch(self.ctl, pipeline, placement, job))
  return tonumber(job[0])
end

---Blocks until the job has stopped or ended.
---@param job Job
---@return Status
function Controller:wait(job)
  local raw = ffi.new("jobctl_status")
  local result
  repeat
    result = C.jobctl_wait(self.ctl, job, -1, raw, ffi.sizeof(raw))
  until result ~= EINTR
  check(result)
  return to_status(raw)
end

---Iterates over the changes that have not been reported, without waiting.
---@return fun(): Status?
function Controller:changes()
  return function()
    local raw = ffi.new("jobctl_status")
    local result = C.jobctl_wait_any(self.ctl, 0, raw, ffi.sizeof(raw))
    if result == ENOJOBS or result == ETIMEDOUT then return nil end
    check(result)
    return to_status(raw)
  end
end

---The job's state now, which `changes` will not repeat.
---@param job Job
---@return Status
function Controller:acknowledge(job)
  local raw = ffi.new("jobctl_status")
  check(C.jobctl_acknowledge(self.ctl, job, raw, ffi.sizeof(raw)))
  return to_status(raw)
end

---@param job Job
---@param placement integer
function Controller:resume(job, placement)
  check(C.jobctl_resume(self.ctl, job, placement))
end

---@return Job[]
function Controller:jobs()
  local count = check(C.jobctl_list(self.ctl, nil, 0))
  local raw, jobs = ffi.new("uint64_t[?]", count), {}
  check(C.jobctl_list(self.ctl, raw, count))
  for i = 1, count do jobs[i] = tonumber(raw[i - 1]) end
  return jobs
end

---@param id string A job ID, such as %1 or %%.
---@return Job
function Controller:find(id)
  local job = ffi.new("uint64_t[1]")
  check(C.jobctl_find(self.ctl, c_string(id), job))
  return tonumber(job[0])
end

---@param job Job
function Controller:forget(job)
  check(C.jobctl_forget(self.ctl, job))
end

---@param status Status
---@param format integer
---@return string
function Controller:format(status, format)
  local size = check(C.jobctl_format(self.ctl, status.raw, format, nil, 0)) + 1
  local buffer = ffi.new("char[?]", size)
  check(C.jobctl_format(self.ctl, status.raw, format, buffer, size))
  return ffi.string(buffer)
end

return jobctl
