-- wrk's side of load.js. Arguments: a mode, a file of lines with tabs between their cells, the
-- text that every answer must hold, and the mode's own.
local FORM = "application/x-www-form-urlencoded"
-- More than can be in flight.
local SPARE = 200
local threads, modes = {}, {}
local lines, expected, mode

-- Global, so that `done` can read them from the thread.
completed, wrong, started, queue, first, last, saved_to = 0, 0, 0, {}, 1, 0, nil

local function push(value)
  last = last + 1
  queue[last] = value
end

local function pop()
  local value = queue[first]
  if value then queue[first], first = nil, first + 1 end
  return value
end

local function format(path, header, value, form)
  local headers = { ["Host"] = wrk.headers["Host"], ["Content-Type"] = form and FORM }
  if value then headers[header] = value end
  return wrk.format(form and "POST" or "GET", path, headers, form)
end

local function in_turn(requests)
  local turn = 0
  return function()
    turn = turn % #requests + 1
    return requests[turn]
  end
end

local function count(status, body)
  if status == 200 and body:find(expected, 1, true) then
    completed = completed + 1
    return true
  end
  if wrong == 0 then io.write(status, " ", body, "\n") end
  wrong = wrong + 1
end

-- Lines: a path, perhaps an Authorization value, perhaps a form.
function modes.cycle()
  local requests = {}
  for at, line in ipairs(lines) do requests[at] = format(line[1], "Authorization", line[2], line[3]) end
  return { request = in_turn(requests), response = function(status, _, body) count(status, body) end }
end

-- The same, but it stops before any line would be sent twice.
function modes.once()
  local response = function(status, _, body)
    count(status, body)
    if completed + SPARE > #lines then wrk.thread:stop() end
  end
  return { request = modes.cycle().request, response = response }
end

-- Lines: an authorization request's path, and a signed-in person's cookies. A flow counts once.
function modes.code(authorization, form)
  local requests = {}
  for at, line in ipairs(lines) do requests[at] = format(line[1], "Cookie", line[2]) end
  local authorize = in_turn(requests)
  local request = function()
    local code = pop()
    return code and format(wrk.path, "Authorization", authorization, form .. code) or authorize()
  end
  local response = function(status, headers, body)
    local code = (headers["location"] or headers["Location"] or ""):match("[?&]code=([^&]+)")
    if code then push(code) else count(status, body) end
  end
  return { request = request, response = response }
end

-- Lines: a refresh token. Each successor joins the end of the queue, which `done` writes back.
function modes.refresh(authorization, form, list)
  for _, line in ipairs(lines) do push(line[1]) end
  saved_to = list
  local request = function() return format(wrk.path, "Authorization", authorization, form .. pop()) end
  local response = function(status, _, body)
    if count(status, body) then push(body:match('"refresh_token":"([^"]+)"')) end
  end
  return { request = request, response = response }
end

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  lines, expected = {}, args[3]
  for line in io.lines(args[2]) do
    local cells = {}
    for cell in line:gmatch("[^\t]+") do table.insert(cells, cell) end
    table.insert(lines, cells)
  end
  mode = modes[args[1]](args[4], args[5], args[2])
  -- A collection over a long list would stall wrk, and count as the server's latency.
  collectgarbage()
  collectgarbage("stop")
  started = os.clock()
end

function request()
  return mode.request()
end

function response(status, headers, body)
  mode.response(status, headers, body)
end

function done(summary, latency)
  local thread, errors = threads[1], summary.errors
  local own_seconds = os.clock() - thread:get("started")
  if thread:get("saved_to") then
    local file, rest = io.open(thread:get("saved_to"), "w"), thread:get("queue")
    for at = thread:get("first"), thread:get("last") do file:write(rest[at], "\n") end
    file:close()
  end
  io.write(string.format(
    '\n{"completed":%d,"wrong":%d,"seconds":%f,"ownSeconds":%f,"p99Ms":%f}\n',
    thread:get("completed"),
    thread:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout,
    summary.duration / 1e6, own_seconds, latency:percentile(99) / 1e3))
end
