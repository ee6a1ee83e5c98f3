-- wrk's side of load.js. Arguments: a file of Authorization values, the text that every
-- answer must hold, and optionally a form to post.
local requests, turn, expected = {}, 0, nil
local threads = {}

-- Global, so that `done` can read it from the thread.
successes = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local form = args[3]
  expected = args[2]
  for authorization in io.lines(args[1]) do
    local headers = {
      ["Host"] = wrk.headers["Host"],
      ["Authorization"] = authorization,
      ["Content-Type"] = form and "application/x-www-form-urlencoded",
    }
    table.insert(requests, wrk.format(form and "POST" or "GET", nil, headers, form))
  end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status, _, body)
  if status == 200 and body:find(expected, 1, true) then
    successes = successes + 1
  end
end

function done(summary, latency)
  local succeeded, errors = 0, summary.errors
  for _, thread in ipairs(threads) do
    succeeded = succeeded + thread:get("successes")
  end
  io.write(string.format(
    '\n{"answers":%d,"successes":%d,"socketErrors":%d,"seconds":%f,"p99Ms":%f}\n',
    summary.requests, succeeded, errors.connect + errors.read + errors.write + errors.timeout,
    summary.duration / 1e6, latency:percentile(99) / 1e3))
end
