{# The two ends of a stream, as in streams.py. #}

{% macro joined(ports) %}{{ "{" }}{% for port in ports %}dut_{{ port }}{{ ", " if not loop.last }}{% endfor %}{{ "}" }}{% endmacro %}

{% macro source(end) %}
{% set s, valid, ready = end.name, end.valid, end.ready %}
    // The stream into {{ valid }}. In a gap its ports hold the next word inverted, which the design must ignore.
    integer {{ s }}_moved = 0, {{ s }}_size = 0, {{ s }}_step = 0;
    reg {{ s }}_offered = 0;

    task {{ s }}_clear;
        {{ s }}_size = 0;
        {{ s }}_offered = 0;
        dut_{{ valid }} <= 0;
    endtask

    task {{ s }}_drive;
        if (!{{ s }}_offered && {{ s }}_moved < {{ s }}_size{{ " && start_moved == start_size" if end.stream and design.settings.valid }}) begin
            {{ s }}_offered = {{ s }}_pattern[{{ s }}_step];
            {{ s }}_step = ({{ s }}_step + 1) % PATTERN_CLOCKS;
            if (!{{ s }}_offered) holding = 1;
{% if end.stream %}
            if ({{ s }}_offered) {{ joined(end.stream.ports) }} <= {{ s }}_words[{{ s }}_starts[newest] + {{ s }}_moved];
            else {{ joined(end.stream.ports) }} <= ~{{ s }}_words[{{ s }}_starts[newest] + {{ s }}_moved];
{% endif %}
        end
        dut_{{ valid }} <= {{ s }}_offered;
    endtask

    task {{ s }}_sample;
        if ({{ s }}_offered{{ " && dut_%s === 1" % ready if ready }}) begin
            {{ s }}_moved = {{ s }}_moved + 1;
            {{ s }}_offered = 0;
            moved = 1;
        end
{% if ready %}
        else if ({{ s }}_offered && dut_{{ ready }} !== 0)
            fail(newest, "unknown-value", $sformatf("{{ ready }} is %b while word %0d is offered", dut_{{ ready }}, {{ s }}_moved));
{% endif %}
    endtask

    task {{ s }}_explain;
        if ({{ s }}_offered) awaits($sformatf("{{ ready or valid }}, with %0d of %0d words taken", {{ s }}_moved, {{ s }}_size));
    endtask
{% endmacro %}

{% macro sink(end) %}
{% set s, stream, valid, ready = end.name, end.stream, end.valid, end.ready %}
    // The stream out of {{ valid }}. It is open while it owes values of {{ s }}_frame.
    integer {{ s }}_frame = 0, {{ s }}_moved = 0, {{ s }}_row = 0, {{ s }}_step = 0, {{ s }}_earlier_moved = 0;
    integer {% for layout in end.layouts %}{{ s }}_file{{ loop.index0 }} = 0{{ ", " if not loop.last }}{% endfor %};
    reg [63:0] {{ s }}_hash = 0, {{ s }}_earlier_hash = 0;
    reg {{ s }}_open = 0, {{ s }}_ready = 0, {{ s }}_stalled = 0;
{% for port in stream.ports %}
    reg [{{ widths[port] - 1 }}:0] held_{{ port }};
{% endfor %}

    task {{ s }}_close;
{% for layout in end.layouts %}
        if ({{ s }}_file{{ loop.index0 }} != 0) $fclose({{ s }}_file{{ loop.index0 }});
        {{ s }}_file{{ loop.index0 }} = 0;
{% endfor %}
        {{ s }}_open = 0;
        {{ s }}_frame = {{ s }}_frame + 1;
    endtask

    task {{ s }}_clear;
        {{ s }}_close;
        {{ s }}_frame = oldest;
        {{ s }}_stalled = 0;
        {{ s }}_ready = 0;
{% if ready %}
        dut_{{ ready }} <= 0;
{% endif %}
    endtask

    task {{ s }}_advance;
        while (!{{ s }}_open && {{ s }}_frame < next) begin
            {{ s }}_open = 1;
            {{ s }}_moved = 0;
            {{ s }}_row = 0;
            {{ s }}_hash = 0;
            if (broken[{{ s }}_frame]) {{ s }}_close;
            else if (!negative[{{ s }}_frame]) begin
{% for layout in end.layouts %}
                open({{ s }}_frame, "{{ layout.stage }}.txt");
                {{ s }}_file{{ loop.index0 }} = file;
{% endfor %}
                if ({{ s }}_rows[{{ s }}_frame] == 0) {{ s }}_close;
            end
        end
    endtask

    task {{ s }}_drive;
        if (idle < IDLE_CLOCKS || idle % IDLE_STEP == 0) begin
            {{ s }}_ready = {{ s }}_pattern[{{ s }}_step];
            {{ s }}_step = ({{ s }}_step + 1) % PATTERN_CLOCKS;
{% if ready %}
            dut_{{ ready }} <= {{ s }}_ready;
{% endif %}
        end
        if (!{{ s }}_ready) holding = 1;
    endtask

    task {{ s }}_fail(input string fault, input string cause);
        if ({{ s }}_open) fail({{ s }}_frame, fault, $sformatf("%s, at value %0d", cause, {{ s }}_moved));
        else fail(newest, fault, cause);
    endtask

    // Writes and compares the value in `lane`.
    task {{ s }}_store;
{% for layout in end.layouts %}
{% set field = s ~ "_expected" ~ loop.index0 %}
{% set file = s ~ "_file" ~ loop.index0 %}
{% for part in range(layout.parts) %}
{% set port, low = layout.place(part) %}
{% set bits = "dut_%s[lane * %d + %d +: %d]" % (port, layout.lane_bits, low, layout.width) %}
{% set expected = "%s[%s_starts[%s_frame] + %s_moved * %d + %d]" % (field, field, s, s, layout.parts, part) %}
{% set number = "$signed" if layout.signed else "$unsigned" %}
        code = {{ number }}({{ bits }});
        if (^code === 1'bx) {{ s }}_fail("unknown-value", "{{ layout.stage }} has X or Z in a valid word");
        $fwrite({{ file }}, "%0d{{ "\\n" if loop.last else " " }}", code);
        {{ s }}_hash = {{ s }}_hash * 64'd1099511628211 + code;
        if ({{ field }}_known[{{ s }}_frame] && !differs[{{ s }}_frame] && !faulted)
            if ({{ bits }} != {{ expected }}) begin
                differs[{{ s }}_frame] = 1;
                $display("%s: failed: {{ ["I of ", "Q of "][part] if layout.parts == 2 }}value %0d of {{ layout.stage }} is %0d, expected %0d (clock %0d)",
                         id({{ s }}_frame), {{ s }}_moved, code, {{ number }}({{ expected }}), clocks);
            end
{% endfor %}
{% endfor %}
        {{ s }}_moved = {{ s }}_moved + 1;
        if ({{ s }}_frame == interrupted && {{ s }}_moved == {{ s }}_earlier_moved && {{ s }}_hash != {{ s }}_earlier_hash)
            fail({{ s }}_frame, "unrepeatable", "{{ stream.name }} is not as it was before a reset interrupted the frame");
    endtask

    task {{ s }}_take;
{% for port in (stream.keep, stream.last) if port %}
        if (^dut_{{ port }} === 1'bx) {{ s }}_fail("unknown-value", "{{ port }} is unknown in a valid word");
{% endfor %}
        last = {{ "dut_" ~ stream.last if stream.last else 0 }};
        left = ({{ s }}_row + 1) * {{ s }}_sizes[{{ s }}_frame] - {{ s }}_moved;
{% if stream.keep %}
        count = 0;
        for (lane = 0; lane < {{ stream.lanes }}; lane = lane + 1) count = count + dut_{{ stream.keep }}[lane];
{% else %}
        count = {{ s }}_open && left > 0 && left < {{ stream.lanes }} ? left : {{ stream.lanes }};
{% endif %}
        if (faulted || (count == 0 && !last)) begin
        end else if (!{{ s }}_open) {{ s }}_fail("surplus", "{{ valid }} gave a word after the frame's last");
        else if (negative[{{ s }}_frame]) begin
{% if "payload" in stream.stages %}
            if (count != 0) {{ s }}_fail("accepted", "the receiver delivered a payload from a frame that it must reject");
{% endif %}
        end
{% if stream.last %}
        else if (!last && count {{ ">" if stream.keep else ">=" }} left)
            {{ s }}_fail("last", $sformatf("{{ stream.last }} is missing after a packet's %0d values", {{ s }}_sizes[{{ s }}_frame]));
        else if (last && count < left)
            {{ s }}_fail("last", $sformatf("{{ stream.last }} came after %0d of a packet's %0d values",
                                           {{ s }}_sizes[{{ s }}_frame] - left + count, {{ s }}_sizes[{{ s }}_frame]));
{% endif %}
{% if stream.keep %}
        else if (count > left)
            {{ s }}_fail("surplus", $sformatf("{{ stream.keep }} marks values beyond a packet's %0d", {{ s }}_sizes[{{ s }}_frame]));
{% endif %}
        else begin
{% if stream.keep %}
            for (lane = 0; lane < {{ stream.lanes }}; lane = lane + 1) if (dut_{{ stream.keep }}[lane]) {{ s }}_store;
{% else %}
            for (lane = 0; lane < count; lane = lane + 1) {{ s }}_store;
{% endif %}
            moved = 1;
            if ({{ "last" if stream.last else "count == left" }}) {{ s }}_row = {{ s }}_row + 1;
            if ({{ s }}_row == {{ s }}_rows[{{ s }}_frame]) begin
                {{ s }}_close;
                {{ s }}_advance;
            end
        end
    endtask

    task {{ s }}_sample;
        if (dut_{{ valid }} === 0) begin
            if ({{ s }}_stalled) {{ s }}_fail("valid-dropped", "{{ valid }} fell before {{ ready or "ready" }} took the word");
        end else if (dut_{{ valid }} !== 1) {{ s }}_fail("unknown-value", $sformatf("{{ valid }} is %b", dut_{{ valid }}));
        else begin
            active = 1;
{% for port in stream.ports if ready %}
            if ({{ s }}_stalled && dut_{{ port }} !== held_{{ port }})
                {{ s }}_fail("data-changed", "{{ port }} changed before {{ ready }} took the word");
            held_{{ port }} = dut_{{ port }};
{% endfor %}
            {{ s }}_stalled = !{{ s }}_ready;
            if ({{ s }}_ready) {{ s }}_take;
        end
    endtask

    task {{ s }}_explain;
        if ({{ s }}_open && !negative[{{ s }}_frame]) begin
            count = {{ s }}_rows[{{ s }}_frame] * {{ s }}_sizes[{{ s }}_frame];
{% if stream.last %}
            if ({{ s }}_moved == ({{ s }}_row + 1) * {{ s }}_sizes[{{ s }}_frame])
                awaits($sformatf("{{ stream.last }}, with %0d of %0d values of {{ stream.name }} out", {{ s }}_moved, count));
            else
{% endif %}
            awaits($sformatf("{{ valid }}, with %0d of %0d values of {{ stream.name }} out", {{ s }}_moved, count));
        end
    endtask
{% endmacro %}
