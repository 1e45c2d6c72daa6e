-- Uses the binding beside what LuaJIT does itself. runtime.rs has the expected output.

package.path = arg[0]:match(".*/") .. "?.lua"
local ffi = require("ffi")
local jobctl = require("jobctl")

ffi.cdef([[
int raise(int signo);
intptr_t signal(int signo, intptr_t handler);
]])
local SIGINT, SIGPIPE, SIG_IGN = 2, 13, 1

local control = jobctl.open(jobctl.MODE_FULL, jobctl.IGNORE_INTERACTIVE_SIGNALS)

---@param ... string[]
---@return Job
local function launch(...)
  return control:launch({ ... }, jobctl.FOREGROUND, "host")
end

---@param command string
---@return integer
local function execute(command)
  local status, _, code = os.execute(command) -- Which it gives depends on how LuaJIT was built.
  return code or status / 256
end

local cases = {}

function cases.children()
  -- A pipe's close gives no exit code, but it fails if the child has been reaped by others.
  local own = assert(io.popen("exec sh child.sh a 0"))
  local code = control:wait(launch({ "sh", "child.sh", "b", "4", "a" })).code
  for _ in control:changes() do error("a change that is not ours") end
  print(("own %s job %d"):format(own:close(), code))

  local job = launch({ "sh", "child.sh", "c", "5" })
  code = execute("sh child.sh d 6 c")
  print(("own %d job %d"):format(code, control:wait(job).code))
end

function cases.sigpipe()
  ffi.C.signal(SIGPIPE, SIG_IGN) -- as LuaSocket does
  control:wait(launch({ "yes" }, { "head", "-1" }))
  control:wait(launch({ "grep", "-E", "^Sig(Blk|Ign)", "/proc/self/status" }))
end

-- The interpreter's one handler turns SIGINT into an error.
function cases.signals()
  local function interrupt()
    ffi.C.raise(SIGINT)
    return "ignored"
  end
  control:wait(launch({ "true" }, { "true" }))
  print("open " .. interrupt())
  control:close()
  print("closed " .. select(2, pcall(interrupt)):match("%a+!?$"))
end

cases[arg[1]]()
control:close()
