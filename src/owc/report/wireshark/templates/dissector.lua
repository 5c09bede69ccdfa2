-- A Wireshark dissector for the frames that `owc ... --pcap` logs. Written by `owc dissector` of owc {{ version }}.
-- It uses only what Lua 5.2 to 5.4 share, so bits are taken by arithmetic. Offsets count from 0.

local RECORD_VERSION, HEADER_VERSION = {{ record_version }}, {{ header_version }}
local CHECK_BITS, MAX_BITS = {{ check_bits }}, {{ max_bits }}
local RECORD = {fields = {{ record | lua }}}
local HEADER = {fields = {{ header | lua }}}
local MESSAGES = {{ messages | lua }}

local HEADER_AT, BLOCKS_AT = 16, 35
local NOBODY = 255
local OFFSETS, WINDOW = 2 ^ 32, 2 ^ 23
local MOST_PACKETS = 64 -- Wireshark allows a frame 500 protocol layers, and a packet takes up to about 7.

local function decimal(number)
    return string.format("%.0f", number)
end

-- The rules that are no bound on one field, by the name of their validator in owc. Each returns what is wrong.
local RULES = {
    ["Feedback._a_level_for_each_group"] = function(message)
        local lowest, highest, size = message.lowest_carrier, message.highest_carrier, 2 ^ message.group_log2
        local groups = math.floor((highest - 1) / size) - math.floor((lowest - 1) / size) + 1
        return highest < lowest and "highest_carrier is below lowest_carrier"
            or #message.levels ~= groups and "levels must be one for each of the " .. decimal(groups) .. " groups"
    end,
    ["Grant._subbands_fit_the_band"] = function(message)
        local count, sum = #message.bits, 0
        for _, bits in ipairs(message.bits) do
            sum = sum + bits
        end
        return (count % 2 == 1 or count > message.highest_carrier - message.lowest_carrier + 1 or sum == 0)
            and "bits must be an even count of values, no more than the band has subcarriers, and not all 0"
    end,
    ["Samples._whole_samples"] = function(message)
        return #message.octets % 2 == 1 and "octets must be 2 for each sample"
    end,
}

-- Registration ---------------------------------------------------------------------------------------------------

local owc = Proto("owc", "IEEE 802.15.7r1 optical OFDM")
local ethernet = Dissector.get("eth_withoutfcs")

local F = {
    record = ProtoField.none("owc.record", "Record"),
    failed_block = ProtoField.uint16("owc.record.failed_block", "failed_block"),
    header = ProtoField.none("owc.header", "Header"),
    source = ProtoField.uint8("owc.source", "Source"),
    destination = ProtoField.uint8("owc.destination", "Destination"),
    payload = ProtoField.bytes("owc.payload", "Payload"),
    message = ProtoField.none("owc.message", "Unread message"),
    length = ProtoField.uint16("owc.message.length", "Length of the body"),
    body = ProtoField.bytes("owc.message.body", "Body"),
    packet = ProtoField.uint16("owc.packet.length", "Length of a completed packet"),
    octets = ProtoField.bytes("owc.packet.octets", "Packet"),
}

local function new_expert(name, text, group, severity)
    return ProtoExpert.new("owc.expert." .. name, text, expert.group[group], expert.severity[severity])
end

local E = {
    record = new_expert("record", "Invalid record", "MALFORMED", "ERROR"),
    header = new_expert("header", "Invalid header", "MALFORMED", "ERROR"),
    malformed = new_expert("malformed", "Invalid message", "MALFORMED", "ERROR"),
    truncated = new_expert("truncated", "Truncated", "MALFORMED", "ERROR"),
    unknown = new_expert("unknown", "Unknown message", "UNDECODED", "NOTE"),
    failed = new_expert("failed", "The frame was not received whole", "CHECKSUM", "WARN"),
    failed_block = new_expert("failed_block", "The block failed its CRC", "CHECKSUM", "WARN"),
    damaged = new_expert("damaged", "Part of the message is missing", "CHECKSUM", "WARN"),
    resent = new_expert("resent", "These octets of the stream are sent again", "SEQUENCE", "NOTE"),
    gap = new_expert("gap", "Earlier octets of the stream are missing", "SEQUENCE", "NOTE"),
    crowded = new_expert("crowded", "Too many packets in one frame to dissect them all", "UNDECODED", "NOTE"),
}

local function declare(layout, prefix)
    for _, field in ipairs(layout.fields) do
        local filter = prefix .. "." .. field.name
        if field.type == "group" then
            F[filter] = ProtoField.none(filter, field.name)
            declare(field, filter)
        elseif field.type then
            F[filter] = ProtoField[field.type](filter, field.name)
        else
            local integer = (field.signed and "int" or "uint") .. (field.width > 32 and "64" or "32")
            F[filter] = ProtoField[integer](filter, field.name, base.DEC, field.labels)
        end
        field.shown = F[filter]
    end
end

local by_code, names = {}, {}
declare(RECORD, "owc.record")
declare(HEADER, "owc.header")
for _, kind in ipairs(MESSAGES) do
    local filter = "owc." .. kind.name
    kind.shown = ProtoField.none(filter, kind.name, kind.about)
    F[filter], by_code[kind.code], names[kind.code] = kind.shown, kind, kind.name
    declare(kind, filter)
end
F.code = ProtoField.uint8("owc.message.code", "Code", base.DEC, names)

local function listed(items)
    local list = {}
    for _, item in pairs(items) do
        list[#list + 1] = item
    end
    return list
end
owc.fields, owc.experts = listed(F), listed(E)

-- Fields. A `frame` has the record's `tvb`, its captured `octets` as a string, and the `words` of its Info column. ---

local function complain(frame, item, problem, text)
    item:add_proto_expert_info(E[problem], text)
    frame.words[#frame.words + 1] = "[" .. text .. "]"
end

-- Up to 32 bits, the least significant first.
local function bits_at(frame, bit, width)
    local value = 0
    for index = math.ceil((bit + width) / 8), math.floor(bit / 8) + 1, -1 do
        value = value * 256 + frame.octets:byte(index)
    end
    return math.floor(math.floor(value / 2 ^ (bit % 8)) % 2 ^ width)
end

-- As a Lua number, which is approximate beyond 53 bits, and as the exact value for Wireshark.
local function number_at(frame, bit, field)
    local wide = field.width > 32
    local width = wide and field.width - 32 or field.width
    local top = bits_at(frame, bit + field.width - width, width)
    if field.signed and top >= 2 ^ (width - 1) then
        top = math.floor(top - 2 ^ width)
    end
    if not wide then
        return top, top
    end
    local low = bits_at(frame, bit, 32)
    return top * 2 ^ 32 + low, (field.signed and Int64 or UInt64).new(low, top)
end

local read_fields

-- Adds one element to the tree. Returns its value, and what is wrong with it.
local function read_element(frame, tree, field, bit)
    local first = math.floor(bit / 8)
    local range = frame.tvb(first, math.ceil((bit + field.width) / 8) - first)
    if field.type == "group" then
        local values, problem = read_fields(frame, tree:add(field.shown, range), field, bit, bit + field.width)
        return values, problem
    end
    local value, exact = number_at(frame, bit, field)
    if field.meanings then
        local meaning = field.meanings[value]
        if meaning and not field.labels then
            tree:add(field.shown, range, meaning):append_text(" (code " .. decimal(value) .. ")")
        elseif field.labels then
            tree:add(field.shown, range, value)
        end
        return meaning, not meaning and field.name .. " holds the reserved code " .. decimal(value)
    end
    tree:add(field.shown, range, exact)
    local outside = field.least and (value < field.least or value > field.largest)
    return value, outside and string.format("%s must be %.0f to %.0f", field.name, field.least, field.largest)
end

-- Adds the fields between two bits. Returns their values, the first thing that is wrong, and the bit after them.
function read_fields(frame, tree, layout, bit, stop)
    local values, problem = {}, nil
    for _, field in ipairs(layout.fields) do
        local value, wrong
        if field.type == "bytes" then
            local first, last = math.ceil(bit / 8), math.floor(stop / 8)
            value, bit = frame.octets:sub(first + 1, last), stop
            if #value > 0 then
                tree:add(field.shown, frame.tvb(first, #value))
            end
        elseif field.repeated then
            value = {}
            while bit + field.width <= stop do
                value[#value + 1], wrong = read_element(frame, tree, field, bit)
                problem, bit = problem or wrong, bit + field.width
            end
        elseif bit + field.width > stop then
            return values, "it ends inside the field " .. field.name, stop
        else
            value, wrong = read_element(frame, tree, field, bit)
            bit = bit + field.width
        end
        values[field.name] = value
        problem = problem or wrong
            or field.fewest and #value < field.fewest and field.name .. " must be at least " .. field.fewest
            or field.most and #value > field.most and field.name .. " must be at most " .. field.most
    end
    for _, rule in ipairs(layout.rules or {}) do
        problem = problem or RULES[rule] and RULES[rule](values)
    end
    return values, problem, bit
end

-- Messages (air interface 16.2) ----------------------------------------------------------------------------------

-- The runs of octets from `first` up to `last` that were captured and lie in no failed block.
local function good_runs(frame, first, last)
    local runs = {}
    last = math.min(last, #frame.octets)
    for _, hole in ipairs(frame.holes) do
        if first < math.min(hole.first, last) then
            runs[#runs + 1] = {first = first, last = math.min(hole.first, last)}
        end
        first = math.max(first, hole.last)
    end
    runs[#runs + 1] = first < last and {first = first, last = last} or nil
    return runs
end

local function is_whole(frame, first, last)
    local run = good_runs(frame, first, last)[1]
    return first == last or run ~= nil and run.first == first and run.last == last
end

-- Adds a message's body, and notes any `status` and pieces of the stream. Returns false if it is invalid.
local function read_body(frame, item, kind, first, last)
    local function note_piece(offset, from, to)
        local octets = frame.octets:sub(from + 1, to)
        table.insert(frame.pieces, {offset = offset + from - first - 4, octets = octets, item = item})
    end

    if not is_whole(frame, first, last) then
        complain(frame, item, "damaged", "damaged " .. (kind and kind.name or "message"))
        if kind and kind.name == "data" and is_whole(frame, first, first + 4) then
            local offset = read_element(frame, item, kind.fields[1], 8 * first)
            for _, run in ipairs(good_runs(frame, first + 4, last)) do
                item:add(kind.fields[2].shown, frame.tvb(run.first, run.last - run.first))
                note_piece(offset, run.first, run.last)
            end
        end
        return true
    elseif not kind then
        if first < last then
            item:add(F.body, frame.tvb(first, last - first))
        end
        complain(frame, item, "unknown", "unknown message " .. frame.octets:byte(first - 2))
        return true
    end
    local values, problem, bit = read_fields(frame, item, kind, 8 * first, 8 * last)
    local left = 8 * last - bit
    problem = problem or (left >= 8 or bits_at(frame, bit, left) ~= 0) and "more follows its fields"
    if problem then
        complain(frame, item, "malformed", "invalid " .. kind.name .. ": " .. problem)
        return false
    end
    local word = kind.name
    if kind.name == "status" then
        frame.status = frame.status or values
        word = values.poll == 1 and "status(poll)" or word
    elseif kind.name == "ack" then
        word = string.format("ack(%.0f%s)", values.received, #values.ranges > 0 and ", gaps" or "")
    elseif kind.name == "data" then
        word = string.format("data(%.0f+%d)", values.offset, #values.octets)
        note_piece(values.offset, first + 4, last)
    end
    frame.words[#frame.words + 1] = word
    return true
end

-- Returns whether all messages that could be read are valid. A `filled` payload ends at the code 0.
local function read_messages(frame, tree, at, filled)
    local size, valid = frame.tvb:reported_len(), true
    while at < size and not (filled and frame.octets:byte(at + 1) == 0) do
        local first = at + 3
        if not is_whole(frame, at, math.min(first, size)) then
            break
        end
        local last = first > size and first or first + bits_at(frame, 8 * (at + 1), 16)
        local kind = by_code[frame.octets:byte(at + 1)]
        local item = tree:add(kind and kind.shown or F.message, frame.tvb(at, math.min(last, #frame.octets) - at))
        item:add(F.code, frame.tvb(at, 1))
        if first <= size then
            item:add_le(F.length, frame.tvb(at + 1, 2))
        end
        if last > size then
            complain(frame, item, "truncated", "a message runs past the end of the payload")
            return false
        end
        valid, at = read_body(frame, item, kind, first, last) and valid, last
        if not valid and #frame.holes > 0 then
            break
        end
    end
    return valid
end

-- The stream (air interface 16.3) --------------------------------------------------------------------------------

local streams, outcomes = {}, {}

function owc.init()
    streams, outcomes = {}, {}
end

-- Takes a piece into a stream, and appends the packets that it completes. Returns the name of any expert note.
local function accept(stream, piece, packets)
    local offset = stream.received + (piece.offset - stream.received + OFFSETS / 2) % OFFSETS - OFFSETS / 2
    local last = offset + #piece.octets
    if offset < 0 or last > stream.received + WINDOW then
        return "gap"
    end
    local seen = offset < stream.furthest
    stream.furthest = math.max(stream.furthest, last)
    table.insert(stream.held, {offset = offset, octets = piece.octets})
    if offset > stream.received then
        return seen and "resent" or "gap"
    end
    table.sort(stream.held, function(one, other) return one.offset < other.offset end)
    local parts, later = {stream.rest}, {}
    for _, held in ipairs(stream.held) do
        if held.offset > stream.received then
            later[#later + 1] = held
        else
            parts[#parts + 1] = held.octets:sub(math.floor(math.min(stream.received - held.offset, #held.octets)) + 1)
            stream.received = stream.received + #parts[#parts]
        end
    end
    local octets, at = table.concat(parts), 0
    while at + 2 <= #octets do
        local stop = at + 2 + octets:byte(at + 1) + 256 * octets:byte(at + 2)
        if stop > #octets then
            break
        end
        packets[#packets + 1], at = octets:sub(at + 3, stop), stop
    end
    stream.held, stream.rest = later, octets:sub(at + 1)
    return seen and "resent" or nil
end

-- Wireshark dissects a frame again whenever it is shown, so the streams move only on the first pass.
local function follow(frame, pinfo, key)
    if not pinfo.visited then
        local outcome = {packets = {}, notes = {}}
        streams[key] = streams[key] or {received = 0, furthest = 0, held = {}, rest = ""}
        for index, piece in ipairs(frame.pieces) do
            outcome.notes[index] = #piece.octets > 0 and accept(streams[key], piece, outcome.packets)
        end
        outcomes[pinfo.number] = outcome
    end
    local outcome, said = outcomes[pinfo.number] or {packets = {}, notes = {}}, {}
    for index, note in ipairs(outcome.notes) do
        if note then
            frame.pieces[index].item:add_proto_expert_info(E[note])
            frame.words[#frame.words + 1] = not said[note] and "[" .. note .. "]" or nil
            said[note] = true
        end
    end
    return outcome.packets
end

local function show_packets(packets, pinfo, item, tree)
    if #packets > 0 then
        local last = math.min(#packets, MOST_PACKETS)
        pinfo.cols.info:append(#packets == 1 and " | " or string.format(" | packet %d of %d: ", last, #packets))
        pinfo.cols.info:fence()
    end
    if #packets > MOST_PACKETS then
        item:add_proto_expert_info(E.crowded)
    end
    for index, packet in ipairs(packets) do
        local length = item:add(F.packet, #packet):set_generated()
        if #packet > 0 then
            local tvb = ByteArray.new(packet, true):tvb("Packet " .. index)
            length:add(F.octets, tvb())
            if index <= MOST_PACKETS then
                -- Wireshark marks a malformed packet itself, and then raises an error too.
                pcall(ethernet.call, ethernet, tvb, pinfo, tree)
            end
        end
    end
end

-- The record -----------------------------------------------------------------------------------------------------

local function read_header(frame, tree)
    local item = tree:add(F.header, frame.tvb(HEADER_AT, BLOCKS_AT - HEADER_AT))
    local version = read_element(frame, item, HEADER.fields[1], 8 * HEADER_AT)
    if version ~= HEADER_VERSION then
        return complain(frame, item, "header", "header of version " .. decimal(version))
    end
    local rest = {fields = {table.unpack(HEADER.fields, 2)}}
    local header, problem = read_fields(frame, item, rest, 8 * HEADER_AT + HEADER.fields[1].width, 8 * BLOCKS_AT)
    problem = problem
        or (header.lowest_carrier < 1 or header.lowest_carrier > header.highest_carrier) and "the band is empty"
        or header.loading == "uniform" and (header.loading_value < 1 or header.loading_value > MAX_BITS)
            and "loading_value must be 1 to " .. MAX_BITS
    if problem then
        return complain(frame, item, "header", "invalid header: " .. problem)
    end
    item:append_text(": " .. header.frame_type .. " " .. decimal(header.sequence))
    return header
end

-- Returns the record's fields and where its payload starts, or nothing if it cannot be read.
local function read_record(frame, tree)
    local size, version = #frame.octets, frame.octets:byte(1)
    if version and version ~= RECORD_VERSION then
        return complain(frame, tree, "record", "record of version " .. version .. ": write a newer dissector")
    end
    local start = size < BLOCKS_AT and BLOCKS_AT or BLOCKS_AT + 2 * bits_at(frame, 48, 16)
    if size < start then
        return complain(frame, tree, "truncated", "the record ends before its payload")
    end
    local item = tree:add(F.record, frame.tvb(0, HEADER_AT))
    local record, problem = read_fields(frame, item, RECORD, 0, 8 * HEADER_AT)
    record.blocks = {}
    for at = BLOCKS_AT, start - 2, 2 do
        local block = bits_at(frame, 8 * at, 16)
        item:add_le(F.failed_block, frame.tvb(at, 2)):add_proto_expert_info(E.failed_block)
        problem = problem or block <= (record.blocks[#record.blocks] or -1) and "failed blocks must ascend"
        table.insert(record.blocks, block)
    end
    if problem then
        return complain(frame, item, "record", "invalid record: " .. problem)
    end
    item:append_text(string.format(": %s, %s, %g MS/s", record.direction, record.status, record.control_rate_hz / 1e6))
    return record, start
end

local function show_addresses(frame, pinfo, tree, record, header)
    if header and header.frame_type == "mac" then
        record.source, record.destination = header.file_check % 256, math.floor(header.file_check / 256)
    elseif record.source == NOBODY then
        return
    end
    tree:add(F.source, record.source):set_generated()
    tree:add(F.destination, record.destination):set_generated()
    pinfo.cols.src = decimal(record.source)
    pinfo.cols.dst = record.destination == NOBODY and "all" or decimal(record.destination)
end

-- Returns the packets that the frame completes, if any.
local function read_frame(frame, pinfo, tree)
    local record, start = read_record(frame, tree)
    if not record then
        return
    end
    local on_air, size = record.kind ~= "fronthaul", frame.tvb:reported_len()
    local header = on_air and record.status ~= "no header" and read_header(frame, tree) or nil
    local title = header and record.kind == "frame" and header.frame_type or record.kind
    table.insert(frame.words, 1, record.direction .. " " .. title .. (header and " " .. decimal(header.sequence) or ""))
    show_addresses(frame, pinfo, tree, record, header)
    if record.status ~= "ok" then
        local blocks = #record.blocks > 0 and ", bad blocks: " .. #record.blocks or ""
        complain(frame, tree, "failed", record.status .. blocks)
    end
    if #frame.octets < size then
        complain(frame, tree, "truncated", "the log holds only the start")
    end

    local readable = (header or not on_air) and (record.status == "ok" or record.direction == "sent" or #record.blocks > 0)
    if readable and (title == "mac" or title == "data") and size - start ~= header.length then
        local text = string.format("the payload has %d octets, and the header says %.0f", size - start, header.length)
        readable = complain(frame, tree, size - start < header.length and "truncated" or "record", text)
    end
    if not readable or (record.kind == "frame" and title ~= "mac") then
        if start < #frame.octets then
            tree:add(F.payload, frame.tvb(start, #frame.octets - start))
        end
        return
    end
    for index, block in ipairs(header and record.blocks or {}) do
        local octets = math.floor((header.block - CHECK_BITS) / 8)
        frame.holes[index] = {first = start + block * octets, last = start + (block + 1) * octets}
    end
    -- An invalid message loses its frame, but a frame with failed blocks keeps what came before that message.
    local valid = read_messages(frame, tree, start, record.kind == "share") or #frame.holes > 0
    if valid and on_air and frame.status and #frame.pieces > 0 then
        local ends = {record.direction, record.source, record.destination, frame.status.session, frame.status.peer_session}
        return follow(frame, pinfo, table.concat(ends, " "))
    end
end

function owc.dissector(tvb, pinfo, tree)
    local size = tvb:len()
    local frame = {tvb = tvb, octets = size > 0 and tvb:raw(0, size) or "", words = {}, holes = {}, pieces = {}}
    local item = size > 0 and tree:add(owc, tvb(0, size)) or tree:add(owc)
    local packets = read_frame(frame, pinfo, item)
    pinfo.cols.protocol = "OWC"
    pinfo.cols.info = table.concat(frame.words, " ")
    show_packets(packets or {}, pinfo, item, tree)
    return size
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, owc)
