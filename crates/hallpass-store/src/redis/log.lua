-- The revocation log and its followers. docs/storage.md describes the keys.
-- ARGV: the operation, its arguments as JSON, the lease in milliseconds, and an id for a new log.

local LAYOUT = 1
local LOG, ENTRIES, FOLLOWERS = 'hallpass:log', 'hallpass:entries', 'hallpass:followers'
local call, operations = redis.call, {}

-- Lua would write a position as 1.7977e+15.
local function digits(number)
  return string.format('%.0f', number)
end

local function clock()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function follower(record)
  local cursor, lease_end = string.match(record or '0 0', '(%d+) (%d+)')
  return tonumber(cursor), tonumber(lease_end)
end

local function record_follower(id, cursor, lease)
  local known, lease_end = follower(call('HGET', FOLLOWERS, id))
  call('HSET', FOLLOWERS, id, digits(math.max(cursor, known)) .. ' ' .. digits(math.max(clock() + lease, lease_end)))
end

-- Followers that Redis has forgotten may hold a lease for this long.
local function record_stand_in()
  record_follower('stand-in', 0, tonumber(ARGV[3]))
end

local function start_anew(old_head)
  local head = math.max(old_head, clock() * 1000) + 1
  call('UNLINK', ENTRIES, 'hallpass:renewals')
  call('HSET', LOG, 'layout', LAYOUT, 'id', ARGV[4], 'head', digits(head))
  record_stand_in()
  call('PUBLISH', LOG, '')
  return ARGV[4], head
end

local log, head = unpack(call('HMGET', LOG, 'id', 'head'))
if log then
  head = tonumber(head)
else
  log, head = start_anew(0)
end

-- Each entry is JSON, after its position and the head that it was appended to.
local function append(entries, floor)
  if #entries > 0 then
    for _, entry in ipairs(entries) do
      local previous = digits(head)
      head = math.max(head, floor) + 1
      call('ZADD', ENTRIES, digits(head), digits(head) .. ' ' .. previous .. ' ' .. entry)
    end
    call('HSET', LOG, 'head', digits(head))
    call('PUBLISH', LOG, '')
  end
  return head
end

-- On each new connection. Returns the layout if it is too new.
function operations.join(a)
  local layout, run = unpack(call('HMGET', LOG, 'layout', 'run'))
  if tonumber(layout) > LAYOUT then
    return layout
  end
  -- Another process than before: it may lack the newest followers.
  if run ~= a.run then
    call('HSET', LOG, 'run', a.run)
    record_stand_in()
  end
  return false
end

function operations.read_log(a)
  return { log, head, call('ZRANGEBYSCORE', ENTRIES, '(' .. a.after, '+inf', 'LIMIT', 0, a.limit) }
end

function operations.append(a)
  return append(a.entries, a.floor)
end

function operations.went_back(a)
  return a.log == log and start_anew(head) and 1 or 0
end

function operations.record_followers(a)
  if a.log ~= log then
    return 0
  end
  for _, record in ipairs(a.followers) do
    record_follower(record[1], record[2], record[3])
  end
  return 1
end

function operations.release_follower(a)
  return call('HDEL', FOLLOWERS, a.id)
end

function operations.followers()
  local all, live, now = call('HGETALL', FOLLOWERS), {}, clock()
  for i = 1, #all, 2 do
    local cursor, lease_end = follower(all[i + 1])
    if lease_end > now then
      live[#live + 1] = { all[i], cursor, lease_end - now }
    else
      call('HDEL', FOLLOWERS, all[i])
    end
  end
  return live
end

-- Sessions and counters have TTLs. Entries go from the oldest on, up to the first that is live.
function operations.sweep(a)
  local expired = 0
  for _, entry in ipairs(call('ZRANGE', ENTRIES, 0, a.limit - 1)) do
    if cjson.decode(string.match(entry, '{.*'))['until'] > math.min(a.now, clock()) then
      break
    end
    expired = expired + 1
  end
  if expired > 0 then
    call('ZREMRANGEBYRANK', ENTRIES, 0, expired - 1)
  end
  return expired
end
