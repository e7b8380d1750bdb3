-- Sessions, user versions and counters. It follows log.lua in one script.
-- An argument that is absent is nil here: the caller leaves nulls out.

local VERSIONS, RAISES, RENEWALS = 'hallpass:versions', 'hallpass:raises', 'hallpass:renewals'

local function session_key(id)
  return 'hallpass:session:' .. id
end

local function user_key(user)
  return 'hallpass:user:' .. user
end

-- The named fields of a session, or nil. One from before the present log does not exist.
local function fields(id, ...)
  local values = call('HMGET', session_key(id), 'log', ...)
  if values[1] == store then
    return unpack(values, 2)
  end
end

local function is_live(id, now)
  local expires_at = fields(id, 'expires_at')
  return expires_at ~= nil and tonumber(expires_at) > now
end

local function whole(id)
  return call('HGETALL', session_key(id))
end

local function set(id, name, value)
  if value == nil then
    call('HDEL', session_key(id), name)
  else
    call('HSET', session_key(id), name, value)
  end
end

local function set_renewal(id, at)
  set(id, 'renew_at', at)
  if at then
    call('ZADD', RENEWALS, at, id)
  else
    call('ZREM', RENEWALS, id)
  end
end

-- The time to live of what expires at `expires_at`, by the slower of the caller's clock and ours.
local function life(expires_at, now, kept)
  return expires_at - math.min(now, clock()) + kept
end

local function touch(use, now, kept)
  local last_active_at, expires_at = fields(use.id, 'last_active_at', 'expires_at')
  local key = session_key(use.id)
  expires_at = math.max(expires_at, use.expires_at)
  call('HSET', key, 'last_active_at', math.max(last_active_at, use.at), 'expires_at', expires_at)
  call('PEXPIRE', key, digits(life(expires_at, now, kept)))
  if use.ip then
    call('HSET', key, 'ip', use.ip)
  end
end

-- The ids of a user's sessions, oldest first.
local function sessions_of(user)
  local ids = {}
  for _, id in ipairs(call('ZRANGE', user_key(user), 0, -1)) do
    if fields(id, 'id') then
      ids[#ids + 1] = id
    else
      call('ZREM', user_key(user), id)
    end
  end
  return ids
end

local function session_entry(id, a)
  return '{"type":"session","sid":"' .. id .. '","until":' .. digits(a['until']) .. '}'
end

-- Adds to `ids` the children of a session. Only one that is marked has any.
local function add_children(ids, parent)
  local user, has_children = fields(parent, 'user_id', 'has_children')
  for _, id in ipairs(has_children and sessions_of(user) or {}) do
    ids[#ids + 1] = fields(id, 'parent') == parent and id or nil
  end
  return ids
end

-- Gives `heir` the children of `parents`.
local function adopt(heir, parents)
  for _, parent in ipairs(parents) do
    for _, id in ipairs(add_children({}, parent)) do
      set(id, 'parent', heir)
      set(heir, 'has_children', 1)
    end
  end
end

-- Removes sessions with their children, and returns their entries and what was removed.
local function remove(ids, a)
  local entries, ended = {}, {}
  for _, id in ipairs(ids) do
    local user, origin, upstream = fields(id, 'user_id', 'origin', 'upstream')
    if user then
      add_children(ids, id)
      call('DEL', session_key(id))
      call('ZREM', user_key(user), id)
      call('ZREM', RENEWALS, id)
      entries[#entries + 1] = session_entry(id, a)
      ended[#ended + 1] = { 'id', id, 'user_id', user, 'origin', origin, upstream and 'upstream' or nil, upstream or nil }
    end
  end
  return entries, ended
end

-- Removes sessions, logs that and `also`, and returns the head and what was removed.
local function finish(ids, also, a)
  local entries, ended = remove(ids, a)
  for _, entry in ipairs(also) do
    entries[#entries + 1] = entry
  end
  return { append(entries, a), ended }
end

-- The sessions that are to replace `old`, oldest first.
local function successors(old)
  local ids = {}
  for id in string.gmatch(fields(old, 'successors') or '', '%x+') do
    ids[#ids + 1] = fields(id, 'replaces') == old and id or nil
  end
  return ids
end

-- Adds to `ids` a session, and those that share its place.
local function add_place(ids, id)
  local old = fields(id, 'replaces') or id
  for _, sharer in ipairs({ id, old, unpack(successors(old)) }) do
    ids[#ids + 1] = sharer
  end
  return ids
end

-- A user with no version of their own has the highest that was ever swept.
local function version_of(user)
  return tonumber(call('HGET', VERSIONS, user) or call('HGET', LOG, 'swept_version') or 0)
end

-- Raises a user's version, and appends `entries` and then one for that, in place of their last.
local function raise(user, entries, a)
  local version = version_of(user) + 1
  call('HSET', VERSIONS, user, version)
  for _, id in ipairs(sessions_of(user)) do
    set(id, 'version', version)
  end
  entries[#entries + 1] = '{"type":"user","sub":' .. cjson.encode(user) .. ',"ver":' .. version .. ',"until":' .. digits(a['until']) .. '}'
  append(entries, a)
  local ends = a['until'] + math.max(issued - a.now, 0)
  local position, ended = string.match(call('HGET', RAISES, user) or '', '(%d+) (%d+)')
  -- Calls that race can arrive out of the order of their stamps. The entries' margin covers that.
  if position and tonumber(position) < head and tonumber(ended) - 5000 <= ends then
    call('ZREMRANGEBYSCORE', ENTRIES, position, position)
  end
  call('HSET', RAISES, user, digits(head) .. ' ' .. digits(ends))
  return head
end

-- The sessions that must go for `new` to have a place, or nothing and why it has none.
local function make_room(new, a)
  if new.parent then
    local user, held, parent, version = fields(new.parent, 'user_id', 'held', 'parent', 'version')
    local is_current = new.replaces or tonumber(version or -1) == new.version
    if user ~= new.user_id or held ~= '0' or parent or not is_current or not is_live(new.parent, a.now) then
      return nil, 'no_parent'
    end
    set(new.parent, 'has_children', 1)
  end
  if new.replaces then
    if fields(new.replaces, 'user_id') ~= new.user_id or not is_live(new.replaces, a.now) then
      return nil, 'nothing_to_replace'
    end
    local waiting = successors(new.replaces)
    local leaving = #waiting >= a.most_successors and { table.remove(waiting, 1) } or {}
    set(new.replaces, 'successors', table.concat(waiting, ' ') .. ' ' .. new.id)
    return leaving
  end
  local leaving, places = a.displaces and add_place({}, a.displaces) or {}, {}
  if new.parent then
    return leaving
  end
  local displaced = table.concat(leaving, ' ')
  for _, id in ipairs(sessions_of(new.user_id)) do
    local expires_at, replaces, parent = fields(id, 'expires_at', 'replaces', 'parent')
    local shares = parent or (replaces and is_live(replaces, a.now))
    if tonumber(expires_at) > a.now and not shares and not string.find(displaced, id, 1, true) then
      places[#places + 1] = id
    end
  end
  if #places >= a.max and a.reject then
    return nil, 'limit_reached'
  end
  for i = 1, #places + 1 - a.max do
    add_place(leaving, places[i])
  end
  return leaving
end

function operations.create(a)
  local new = a.session
  local leaving, refusal = make_room(new, a)
  if not leaving then
    return { refusal, 0, { head, {} } }
  end

  new.version, new.log = version_of(new.user_id), store
  if new.version > 0 then
    -- Release 0.1.0 raises only what it finds here.
    call('HSETNX', VERSIONS, new.user_id, new.version)
  end
  local flat = {}
  for name, value in pairs(new) do
    flat[#flat + 1] = name
    flat[#flat + 1] = value
  end
  call('HSET', session_key(new.id), unpack(flat))
  call('PEXPIRE', session_key(new.id), digits(life(new.expires_at, a.now, a.kept)))
  set_renewal(new.id, new.renew_at)
  local index, longest = user_key(new.user_id), life(new.ends_at, a.now, a.kept)
  call('ZADD', index, new.created_at, new.id)
  if call('PTTL', index) < longest then
    call('PEXPIRE', index, digits(longest))
  end
  if a.displaces and not new.parent and not new.replaces then
    adopt(new.id, add_place({}, a.displaces))
  end
  return { 'created', new.version, finish(leaving, {}, a) }
end

function operations.session(a)
  return fields(a.id, 'id') and { whole(a.id) } or {}
end

local function live_among(ids, now)
  local sessions = {}
  for _, id in ipairs(ids) do
    if is_live(id, now) then
      sessions[#sessions + 1] = whole(id)
    end
  end
  return sessions
end

function operations.sessions_of(a)
  return live_among(sessions_of(a.user), a.now)
end

function operations.all_sessions(a)
  local cursor, keys = unpack(call('SCAN', a.from, 'MATCH', session_key('*'), 'COUNT', a.limit))
  for i, key in ipairs(keys) do
    keys[i] = string.match(key, '[^:]*$')
  end
  return { cursor, live_among(keys, a.now) }
end

function operations.rotate(a)
  local id = a.touch.id
  local generation, held = fields(id, 'generation', 'held')
  if not is_live(id, a.touch.at) or tonumber(generation) ~= a.from or held ~= '0' then
    return {}
  end
  call('HSET', session_key(id), 'generation', a.to, 'regranted', 0, 'rotated_at', a.touch.at)
  set(id, 'rotation_key', a.key)
  set(id, 'jkt', a.jkt)
  set(id, 'earlier_use', a.earlier_use)
  touch(a.touch, a.touch.at, a.kept)
  return { whole(id) }
end

function operations.touch(a)
  for _, use in ipairs(a.touches) do
    if is_live(use.id, a.now) then
      touch(use, a.now, a.kept)
    end
  end
  return 0
end

function operations.amend(a)
  if not is_live(a.id, a.now) then
    return 0
  end
  if a.upstream then
    set(a.id, 'upstream', a.upstream)
    set_renewal(a.id, a.renew_at)
  elseif a.origin then
    set(a.id, 'origin', a.origin)
  elseif a.rotated_at then
    if tonumber((fields(a.id, 'generation'))) ~= a.generation then
      return 0
    end
    set(a.id, 'rotated_at', a.rotated_at)
  else
    set(a.id, 'data', a.data)
  end
  return 1
end

function operations.hold(a)
  if fields(a.id, 'held') ~= '0' then
    return { head, {} }
  end
  set(a.id, 'held', 1)
  return finish(add_children({}, a.id), { session_entry(a.id, a) }, a)
end

function operations.revoke(a)
  return finish(add_place({}, a.id), a.also, a)
end

function operations.revoke_by_version(a)
  local _, ended = remove(add_place({}, a.id), a)
  return { ended[1] and raise(a.user, {}, a) or head, ended }
end

function operations.take_over(a)
  local old, created_at = fields(a.id, 'replaces', 'created_at')
  if not old then
    return { head, {} }
  end
  local leaving, later = { old }, {}
  for _, id in ipairs(successors(old)) do
    if tonumber((fields(id, 'created_at'))) < tonumber(created_at) then
      leaving[#leaving + 1] = id
    elseif id ~= a.id then
      later[#later + 1] = id
      set(id, 'replaces', a.id)
    end
  end
  set(a.id, 'replaces', nil)
  set(a.id, 'successors', later[1] and table.concat(later, ' '))
  adopt(a.id, leaving)
  return finish(leaving, {}, a)
end

function operations.regrant(a)
  for _, regrant in ipairs(a.sessions) do
    local version = fields(regrant.id, 'version')
    if version and tonumber(version) ~= regrant.version then
      return false
    end
  end
  for _, regrant in ipairs(a.sessions) do
    if fields(regrant.id, 'id') then
      call('HSET', session_key(regrant.id), 'grants', regrant.grants, 'regranted', 1)
    end
  end
  return raise(a.user, {}, a)
end

function operations.revoke_user(a)
  local before, leaving = a.revision or math.huge, {}
  for _, id in ipairs(sessions_of(a.user)) do
    local account_revision, grants_revision = fields(id, 'account_revision', 'grants_revision')
    local has_own_grants = a.grants and a.revision and grants_revision == '0'
    if ((a['end'] and id ~= a.keep) or has_own_grants) and tonumber(account_revision) < before then
      leaving[#leaving + 1] = id
    elseif a.grants and tonumber(grants_revision) < before then
      call('HSET', session_key(id), 'grants', a.grants, 'grants_revision', a.revision or grants_revision, 'regranted', 1)
    end
    if a.profile_revision and tonumber(fields(id, 'profile_revision') or 0) < a.profile_revision then
      set(id, 'profile', a.profile)
      set(id, 'profile_revision', digits(a.profile_revision))
    end
  end
  local entries, ended = remove(leaving, a)
  return { a.new_version and raise(a.user, entries, a) or append(entries, a), ended }
end

function operations.revoke_everything()
  record_follower('stand-in', 0, tonumber(ARGV[3]), 0, '')
  return start_anew(head)
end

function operations.user_version(a)
  return version_of(a.user)
end

function operations.claim_renewals(a)
  local claimed = {}
  for _, id in ipairs(call('ZRANGEBYSCORE', RENEWALS, '-inf', a.now, 'LIMIT', 0, a.limit)) do
    if is_live(id, a.now) then
      set_renewal(id, a['until'])
      claimed[#claimed + 1] = whole(id)
    elseif not is_live(id, math.min(a.now, clock())) then
      call('ZREM', RENEWALS, id)
    end
  end
  return claimed
end

local function counter(a)
  local key = 'hallpass:counter:' .. a.key
  local value, resets_at = string.match(call('GET', key) or '0 0', '(%d+) (%d+)')
  if tonumber(resets_at) <= a.now then
    return key, 0, math.huge
  end
  return key, tonumber(value), tonumber(resets_at)
end

function operations.count(a)
  local key, value, resets_at = counter(a)
  value, resets_at = math.max(value + a.by, 0), math.min(resets_at, a.resets_at)
  call('SET', key, digits(value) .. ' ' .. digits(resets_at), 'PX', digits(math.max(resets_at - a.now, 1)))
  return { value, resets_at }
end

function operations.counted(a)
  return (select(2, counter(a)))
end

-- Whether a node of release 0.1.0 is running. It would take a swept version for 0.
local function has_older_node()
  local now = clock()
  for _, record in ipairs(call('HVALS', FOLLOWERS)) do
    if tonumber(string.match(record, '^%d+ (%d+)$') or 0) > now then
      return true
    end
  end
  return false
end

-- Sessions and counters have TTLs. Versions are walked, a batch at a time. Says whether more may remain.
function operations.sweep(a)
  local now, swept = math.min(a.now, clock()), tonumber(call('HGET', LOG, 'swept_version') or 0)
  local cursor, found = unpack(call('HSCAN', VERSIONS, call('HGET', LOG, 'sweep_from') or 0, 'COUNT', a.limit))
  for i = 1, has_older_node() and 0 or #found, 2 do
    local user = found[i]
    local logged_until = tonumber(string.match(call('HGET', RAISES, user) or ' 0', ' (%d+)'))
    if logged_until <= now and #sessions_of(user) == 0 then
      swept = math.max(swept, found[i + 1])
      call('HDEL', VERSIONS, user)
      call('HDEL', RAISES, user)
    end
  end
  call('HSET', LOG, 'swept_version', swept, 'sweep_from', cursor)
  return (sweep_entries(now, a.limit) >= a.limit or cursor ~= '0') and 1 or 0
end

return operations[ARGV[1]](cjson.decode(ARGV[2]))
