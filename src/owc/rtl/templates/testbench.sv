{% import "streams.sv" as streams with context %}
// The testbench of {{ design.module }}, written by owc {{ version }}. It takes the steps of owc's cocotb driver.
// Run it in its own folder, or give +folder=PATH. +waves=FILE dumps all signals.
// The design's output goes into the folder output, for `owc check`.
`timescale 1ns / 1ps
/* verilator lint_off WIDTH */
module owc_testbench;
    localparam integer FRAMES = {{ ids | length }};
    localparam integer TIMEOUT = {{ traffic.timeout }}, DRAIN = {{ traffic.drain }}, RESET_CLOCKS = {{ traffic.reset_clocks }};
    localparam integer PATTERN_CLOCKS = {{ PATTERN_CLOCKS }}, IDLE_CLOCKS = {{ IDLE_CLOCKS }}, IDLE_STEP = {{ IDLE_STEP }};
    localparam integer MOST_TIMEOUTS = {{ MOST_TIMEOUTS }};

{% for port, width in widths.items() %}
    {{ "reg " if port in driven else "wire" }} [{{ width - 1 }}:0] dut_{{ port }}{{ " = %d" % driven[port] if port in driven }};
{% endfor %}

    {{ design.module }}{% if design.parameters %} #(
{% for name, literal in design.literals.items() %}
        .{{ name }}({{ literal }}){{ "," if not loop.last }}
{% endfor %}
    ){% endif %} dut (
{% for port in widths %}
        .{{ port }}(dut_{{ port }}){{ "," if not loop.last }}
{% endfor %}
    );

    always #5 dut_{{ design.clock }} = !dut_{{ design.clock }};

    // Each is a file in the folder memories, and ends in an extra 1 that shows that it was read whole.
{% for name, memory in memories.items() %}
    reg [{{ memory.width - 1 }}:0] {{ name }}[0:{{ memory.count }}];
{% endfor %}

    // The frames from `oldest` to before `next` are in the design. `newest` is -1 after a reset.
    integer oldest = 0, next = 0, newest = -1, interrupted = -1;
    // `waited` leaves out the clocks in which the testbench itself holds the design up.
    integer idle = 0, waited = 0, resetting = RESET_CLOCKS, timeouts = 0, lane, count, left, file;
    reg [63:0] clocks = 0;
    reg signed [63:0] code;
    reg finished[0:FRAMES], broken[0:FRAMES], differs[0:FRAMES];
    reg sending = 0, holding = 0, ended = 0, moved, active, faulted, settled, last;
    string folder, text;

    function automatic string id(input integer frame);
        case (frame)
{% for id in ids %}
            {{ loop.index0 }}: id = "{{ id }}";
{% endfor %}
            default: id = "";
        endcase
    endfunction

    task open(input integer frame, input string name);
        file = $fopen($sformatf("%s/output/%s/%s", folder, id(frame), name), "w");
        if (file == 0) $fatal(1, "cannot write %s/output/%s/%s", folder, id(frame), name);
    endtask

    task set_status(input integer frame, input string status);
        open(frame, "status.txt");
        $fdisplay(file, "%s", status);
        $fclose(file);
    endtask

    task fail(input integer frame, input string fault, input string cause);
        if (!faulted) begin
            $display("%s: failed: %s (clock %0d) [%s]", id(frame), cause, clocks, fault);
            set_status(frame, $sformatf("failed: %s (clock %0d) [%s]", cause, clocks, fault));
            faulted = 1;
            broken[frame] = 1;
        end
    endtask
{% for source in sources %}

{{ streams.source(source) }}
{%- endfor %}
{% for sink in sinks %}

{{ streams.sink(sink) }}
{%- endfor %}

    task conclude;
        count = 0;
        for (lane = 0; lane < FRAMES; lane = lane + 1) begin
            if (!finished[lane] && !broken[lane]) $display("%s: not run, because of earlier faults", id(lane));
            if (!finished[lane] || broken[lane] || differs[lane]) count = count + 1;
        end
        ended = 1;
        $display("%0d clocks, with the seed {{ traffic.seed }}", clocks);
        if (count != 0) $fatal(1, "FAILED: %0d of %0d cases", count, FRAMES);
{% if inexact %}
        else $display("DONE: %0d cases keep the protocol; owc check must judge {{ inexact | join(", ") }}", FRAMES);
{% else %}
        else $display("PASSED: %0d cases", FRAMES);
{% endif %}
        $finish;
    endtask

    // Frames that are still in the design are sent again.
    task reset_design;
{% for each in sources + sinks %}
        {{ each.name }}_clear;
{% endfor %}
        while (oldest < FRAMES && broken[oldest]) oldest = oldest + 1;
        if (oldest == FRAMES || timeouts == MOST_TIMEOUTS{{ " || faulted" if not design.reset }}) conclude;
        next = oldest;
        newest = -1;
        sending = 0;
        resetting = RESET_CLOCKS;
{% if design.reset %}
        dut_{{ design.reset }} <= {{ driven[design.reset] }};
{% endif %}
    endtask

    task start_frame;
        newest = next;
        next = next + 1;
        idle = 0;
        waited = 0;
{% if design.settings.ports %}
        {{ streams.joined(design.settings.ports) }} <= settings[newest];
{% endif %}
{% for source in sources %}
        {{ source.name }}_moved = 0;
        {{ source.name }}_size = {{ source.name }}_sizes[newest];
{% endfor %}
{% for sink in sinks %}
        {{ sink.name }}_advance;
{% endfor %}
    endtask

    task drive;
        if (!sending) begin
            settled = oldest == next && (newest < 0 || waited >= DRAIN);
            while (next < FRAMES && broken[next]) next = next + 1;
            if (settled && (next == FRAMES || (after_reset[next] && newest >= 0))) reset_design;
            else if (next < FRAMES && (settled || !(alone[next] || cut_count[newest] != 0))) start_frame;
        end
        if (resetting == 0) begin
            holding = 0;
{% for each in sources + sinks %}
            {{ each.name }}_drive;
{% endfor %}
        end
    endtask

    // Ends the frames that are whole, and finds a hang.
    task retire;
        reg whole;
        whole = 1;
        while (whole && oldest < next) begin
            if (negative[oldest]) whole = waited >= TIMEOUT;
            else whole = {% for sink in sinks %}{{ sink.name }}_frame > oldest{{ " && " if not loop.last }}{% endfor %};
            whole = broken[oldest] || (whole && !(sending && oldest == newest));
            if (whole && !broken[oldest]) begin
                finished[oldest] = 1;
                if (negative[oldest]) set_status(oldest, "rejected");
                else set_status(oldest, "done");
{% for sink in sinks %}
                if (negative[oldest]) {{ sink.name }}_close;
{% endfor %}
            end
            if (whole) oldest = oldest + 1;
        end
        if (oldest < next && waited >= TIMEOUT) begin
            text = "";
{% for each in sources + sinks %}
            {{ each.name }}_explain;
{% endfor %}
            fail(oldest, "timeout", $sformatf("waited %0d clocks %s", waited, text));
            timeouts = timeouts + 1;
        end
    endtask

    task awaits(input string what);
        if (text.len() == 0) text = $sformatf("for %s", what);
        else text = $sformatf("%s; and for %s", text, what);
    endtask

    task sample;
        moved = 0;
        active = 0;
{% for each in sinks + sources %}
        {{ each.name }}_sample;
{% endfor %}
        idle = moved || active ? 0 : idle + 1;
        waited = moved ? 0 : holding ? waited : waited + 1;
        sending = {% for each in sources %}{{ each.name }}_moved < {{ each.name }}_size{{ " || " if not loop.last }}{% endfor %};
        if (faulted) reset_design;
        else if (cut_count[newest] != 0) begin
            case (cut_stream[newest])
{% for each in (sources + sinks) | selectattr("stream") %}
                {{ loop.index0 }}: count = {{ each.name }}_moved;
{% endfor %}
                default: count = 0;
            endcase
            if (count >= cut_count[newest]) begin
                cut_count[newest] = 0;
                interrupted = newest;
{% for sink in sinks %}
                {{ sink.name }}_earlier_moved = {{ sink.name }}_moved;
                {{ sink.name }}_earlier_hash = {{ sink.name }}_hash;
{% endfor %}
                reset_design;
            end
        end
        if (resetting == 0 && (moved || waited >= TIMEOUT || broken[oldest])) begin
            retire;
            if (faulted) reset_design;
        end
    endtask

    always @(posedge dut_{{ design.clock }})
        if (!ended) begin
            clocks = clocks + 1;
            faulted = 0;
            if (resetting == 0) sample;
            else begin
                resetting = resetting - 1;
{% if design.reset %}
                if (resetting == 0) dut_{{ design.reset }} <= {{ 1 - driven[design.reset] }};
{% endif %}
            end
            if (resetting == 0) drive;
        end

    initial begin
        if (!$value$plusargs("folder=%s", folder)) folder = ".";
        if ($value$plusargs("waves=%s", text)) begin
            $dumpfile(text);
            $dumpvars(0, owc_testbench);
        end
{% for name, memory in memories.items() %}
        $readmemh($sformatf("%s/memories/{{ name }}.hex", folder), {{ name }});
        if ({{ name }}[{{ memory.count }}] !== 1) $fatal(1, "cannot read all of %s/memories/{{ name }}.hex", folder);
{% endfor %}
        broken[FRAMES] = 0;
        for (lane = 0; lane < FRAMES; lane = lane + 1) begin
            finished[lane] = 0;
            broken[lane] = 0;
            differs[lane] = 0;
            set_status(lane, "unfinished");
        end
{% for port, width in widths.items() %}
        if ($bits(dut.{{ port }}) != {{ width }}) $fatal(1, "{{ port }} has %0d bits, but is described with {{ width }}", $bits(dut.{{ port }}));
{% endfor %}
{% if design.settings.ports %}
        {{ streams.joined(design.settings.ports) }} = settings[0];
{% endif %}
    end

    final if (!ended) $fatal(1, "FAILED: the simulation ended before the testbench did");
endmodule
