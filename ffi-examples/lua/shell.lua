-- A job-control shell for LuaJIT: words, quotes, |, &, cd, jobs, fg, bg and exit.
-- It has one thread and no event loop: it blocks on a job, and asks for news before each prompt.

package.path = (arg[0]:match(".*/") or "") .. "?.lua;" .. package.path
local ffi = require("ffi")
local jobctl = require("jobctl")

ffi.cdef([[
int chdir(const char *path);
int isatty(int fd);
char *strerror(int number);
]])

local NAME = "luash"
local SIGINT, SIGPIPE = 2, 13

local interactive = ffi.C.isatty(0) == 1
local control = interactive and jobctl.open(jobctl.MODE_FULL, jobctl.IGNORE_INTERACTIVE_SIGNALS)
  or jobctl.open(jobctl.MODE_OFF)
local code, done = 0, false

---Splits a line that is not blank into the words of each stage.
---@param line string
---@return string[][] stages
---@return integer placement
local function parse(line)
  local stages, placement = { {} }, jobctl.FOREGROUND
  local at, in_word = 1, false
  while at <= #line do
    local words, char = stages[#stages], line:sub(at, at)
    local text, after = line:match("^([^%s|&<>'\"]+)()", at)
    if char == "'" or char == '"' then
      text, after = line:match("^.(.-)" .. char .. "()", at)
    end
    if text and in_word then
      words[#words] = words[#words] .. text
    elseif text then
      words[#words + 1] = text
    elseif char == "|" then
      stages[#stages + 1] = {}
    elseif line:find("^&%s*$", at) then
      placement = jobctl.BACKGROUND
    elseif char:find("%S") then
      error("syntax error at " .. char, 0)
    end
    at, in_word = after or at + 1, text ~= nil
  end
  for _, words in ipairs(stages) do
    if #words == 0 then error("syntax error: missing command", 0) end
  end
  return stages, placement
end

---Prints the job's line. That is the last of a job that has ended.
---@param status Status
---@param file file*
local function report(status, file)
  file:write(control:format(status, jobctl.FORMAT_LINE), "\n")
  file:flush()
  if status.has_ended then control:forget(status.job) end
end

---Waits while the job has the terminal, and returns its exit code.
---@param job Job
---@param placement integer
---@return integer
local function follow(job, placement)
  if placement == jobctl.BACKGROUND then
    if interactive then report(control:acknowledge(job), io.stderr) end
    return 0
  end
  local status = control:wait(job)
  if status.signo == SIGINT or not status.has_ended then
    io.stderr:write("\n") -- The terminal has echoed ^C or ^Z.
  elseif status.state == jobctl.KILLED and status.signo ~= SIGPIPE then
    io.stderr:write(control:format(status, jobctl.FORMAT_STATE), "\n")
  end
  if status.has_ended then control:forget(job) else report(status, io.stderr) end
  return status.code
end

---@type table<string, fun(argument: string?): integer?>
local builtins = {}

function builtins.cd(path)
  path = path or os.getenv("HOME") or "/"
  if ffi.C.chdir(path) ~= 0 then
    local cause = ffi.C.strerror(ffi.errno())
    error(path .. ": " .. ffi.string(cause), 0)
  end
end

function builtins.jobs()
  for _, job in ipairs(control:jobs()) do report(control:acknowledge(job), io.stdout) end
end

function builtins.fg(id)
  local job = control:find(id or "%%")
  local status = control:acknowledge(job)
  io.stderr:write(control:format(status, jobctl.FORMAT_TEXT), "\n")
  if not status.has_ended then control:resume(job, jobctl.FOREGROUND) end
  return follow(job, jobctl.FOREGROUND)
end

function builtins.bg(id)
  local job = control:find(id or "%%")
  control:resume(job, jobctl.BACKGROUND)
  return follow(job, jobctl.BACKGROUND)
end

function builtins.exit(number)
  if number and not number:find("^%d+$") then error("exit: " .. number .. ": not a number", 0) end
  done = true
  return tonumber(number or code) % 256
end

---@param line string
---@return integer
local function run(line)
  local stages, placement = parse(line)
  local words = stages[1]
  local builtin = builtins[words[1]]
  if not builtin then
    return follow(control:launch(stages, placement, NAME), placement)
  elseif #stages > 1 or placement == jobctl.BACKGROUND or #words > 2 then
    error(words[1] .. ": a builtin takes one argument at most, and no | or &", 0)
  end
  return builtin(words[2]) or 0
end

---Not io.read("*l"), which loses the end of a line that has a NUL in it.
---@return string?
local function read_line()
  local chars = {}
  for char in io.stdin:lines(1) do
    chars[#chars + 1] = char
    if char == "\n" then break end
  end
  return chars[1] and table.concat(chars)
end

io.stdin:setvbuf("no") -- What follows a line may be meant for its job.
while not done do
  if interactive then
    for status in control:changes() do report(status, io.stderr) end
    io.stderr:write("$ ")
  end
  local line = read_line()
  if not line then break end
  if line:find("%S") then
    local ok, result = pcall(run, line)
    if not ok then io.stderr:write(NAME, ": ", result, "\n") end
    code = ok and result or 1
  end
end
control:close()
os.exit(code)
