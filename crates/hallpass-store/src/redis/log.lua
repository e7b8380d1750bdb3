-- The revocation log and its followers. docs/storage.md describes the keys.
-- ARGV: the operation, its arguments as JSON, the lease, an id for a new log, the parting lease
-- or 0, and the outage grace. Times are in milliseconds.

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

-- A record is its cursor, the ends of its lease and its grace, when it was written, and its kind.
-- The release before wrote the first two alone. If the clock has gone back, the ends go back with it.
local function follower(record, now)
  local cursor, lease_end, rest = string.match(record or '0 0', '(%d+) (%d+)(.*)')
  local grace_end, at, kind = string.match(rest, ' (%d+) (%d+) (.*)')
  local back = math.max((at or 0) - now, 0)
  return tonumber(cursor), lease_end - back, (grace_end or 0) - back, kind or '', back > 0
end

local function write_follower(id, cursor, lease_end, grace_end, now, kind)
  local numbers = { digits(cursor), digits(math.max(lease_end, 0)), digits(math.max(grace_end, 0)), digits(now), kind }
  call('HSET', FOLLOWERS, id, table.concat(numbers, ' '))
end

local function record_follower(id, cursor, lease, grace, kind)
  local now = clock()
  local known, lease_end, grace_end = follower(call('HGET', FOLLOWERS, id), now)
  grace_end = math.max(grace > 0 and now + lease + grace or 0, grace_end)
  write_follower(id, math.max(cursor, known), math.max(now + lease, lease_end), grace_end, now, kind)
end

-- For the followers that Redis may have forgotten.
local function record_stand_ins()
  local parting, grace = tonumber(ARGV[5]), tonumber(ARGV[6])
  record_follower('stand-in', 0, tonumber(ARGV[3]), grace, '')
  if parting > 0 then
    record_follower('stand-in:parting', 0, parting, grace, '')
  end
end

-- Starts an empty log, past every cursor into the old one.
local function renew(old_head)
  local head = math.max(old_head, clock() * 1000) + 1
  call('UNLINK', ENTRIES)
  call('HDEL', LOG, 'issued', 'forgotten')
  call('HSET', LOG, 'layout', LAYOUT, 'id', ARGV[4], 'head', digits(head))
  call('PUBLISH', LOG, '')
  return head
end

-- The same, and no session exists any more.
local function start_anew(old_head)
  call('UNLINK', 'hallpass:renewals')
  call('HDEL', LOG, 'store')
  return renew(old_head)
end

-- Sessions belong to `store`, which is the log's id unless that was renewed under them.
local log, head, store, issued, forgotten = unpack(call('HMGET', LOG, 'id', 'head', 'store', 'issued', 'forgotten'))
if not log then
  log, head, store, issued, forgotten = ARGV[4], start_anew(0), false, false, false
  record_stand_ins()
end
head, store, issued, forgotten = tonumber(head), store or log, tonumber(issued or 0), tonumber(forgotten or 0)

-- Each entry is JSON that ends in its `until`, after its position and the head that it was appended to.
local function append(entries, a)
  if #entries > 0 then
    local longer = math.max(issued - a.now, 0)
    for _, entry in ipairs(entries) do
      local previous, start, ends = digits(head), string.match(entry, '^(.*:)(%d+)}$')
      head = math.max(head, a.floor) + 1
      call('ZADD', ENTRIES, digits(head), digits(head) .. ' ' .. previous .. ' ' .. start .. digits(ends + longer) .. '}')
    end
    call('HSET', LOG, 'head', digits(head))
    call('PUBLISH', LOG, '')
  end
  return head
end

local function until_of(entry)
  return tonumber(string.match(entry, '(%d+)}$'))
end

local function entries_after(position, limit)
  return call('ZRANGEBYSCORE', ENTRIES, '(' .. position, '+inf', 'LIMIT', 0, limit)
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
    record_stand_ins()
  end
  return false
end

function operations.read_log(a)
  return { log, head, entries_after(a.after, a.limit), store, clock(), issued, forgotten }
end

function operations.append(a)
  return append(a.entries, a)
end

function operations.went_back(a)
  local following = entries_after(a.seen, 1)[1]
  local previous = following and tonumber(string.match(following, ' (%d+)')) or head
  if a.log ~= log or previous >= tonumber(a.seen) then
    return 0
  end
  start_anew(math.max(head, a.past))
  record_stand_ins()
  return 1
end

function operations.renew_log(a)
  if a.log == log then
    call('HSET', LOG, 'store', store)
    renew(head)
  end
  return 0
end

function operations.record_followers(a)
  if a.log ~= log then
    return 0
  end
  for _, record in ipairs(a.followers) do
    record_follower(unpack(record))
  end
  if a.issuing and a.issuing > issued then
    call('HSET', LOG, 'issued', digits(a.issuing))
  end
  return 1
end

function operations.release_follower(a)
  return call('HDEL', FOLLOWERS, a.id)
end

function operations.followers(a)
  local all, live, now = call('HGETALL', FOLLOWERS), {}, clock()
  for i = 1, #all, 2 do
    local cursor, lease_end, grace_end, kind, moved = follower(all[i + 1], now)
    if lease_end > now + a.impossible then
      lease_end, moved = now + ARGV[3], true
    end
    if math.max(lease_end, grace_end) <= now then
      call('HDEL', FOLLOWERS, all[i])
    else
      live[#live + 1] = { all[i], cursor, lease_end - now, grace_end - now, kind }
      if moved then
        write_follower(all[i], cursor, lease_end, grace_end, now, kind)
      end
    end
  end
  return { now, live }
end

-- Entries go from the oldest on, up to the first that is live. Returns how many.
local function sweep_entries(now, limit)
  local expired = 0
  for _, entry in ipairs(call('ZRANGE', ENTRIES, 0, limit - 1)) do
    if until_of(entry) > now then
      break
    end
    expired, forgotten = expired + 1, math.max(forgotten, until_of(entry))
  end
  if expired > 0 then
    call('ZREMRANGEBYRANK', ENTRIES, 0, expired - 1)
    call('HSET', LOG, 'forgotten', digits(forgotten))
  end
  return expired
end
