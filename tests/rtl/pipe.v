// One register between two streams. The port `fault` chooses what it does wrong: see tests/support/pipes.py.
module pipe #(
    parameter WIDTH = 1,
    parameter WIDE = 0,
    parameter NAME = ""
) (
    input wire clk, rst_n, start, in_valid, in_last, out_ready, side_in_valid,
    input wire [4:0] fault,
    input wire [WIDTH-1:0] in_data, in_more,
    input wire [3:0] in_keep,
    output wire idle, in_ready, out_valid, out_last, side_in_ready, side_out_valid,
    output wire [WIDTH-1:0] out_data, out_more,
    output reg [3:0] out_keep
);
    reg full = 0, last = 0, stalled = 0, extra = 0, used = 0, tail = 0;
    reg [WIDTH-1:0] data, more;
    integer count = 0, rest = 0;
    wire free = (out_ready || !full) && rest == 0 && !extra;
    wire taken = out_valid && out_ready;

    initial if (WIDE != 40'h80_0000_0001 || NAME != "a b") $fatal(1, "the parameters did not arrive");

    assign idle = fault != 15 && !full;
    assign in_ready = fault == 9 && count > 2 ? 0 : fault == 10 && count == 2 ? 1'bx : free && (fault != 22 || side_in_valid);
    assign side_in_ready = free && in_valid;
    assign side_out_valid = taken;
    assign out_valid = fault == 1 && stalled ? 0 : fault == 4 && count == 2 ? 1'bz : full && rest == 0;
    assign out_last = fault == 5 ? count == 2 : fault == 6 ? 0 : fault == 18 && count == 2 ? 1'bx : fault == 19 || fault == 20 ? tail : last;
    assign out_data = fault == 2 && stalled ? ~data : fault == 3 && count == 2 ? {data[WIDTH-1:1], 1'bx} : data;
    assign out_more = more;

    always @(posedge clk) begin
        stalled <= out_valid && !out_ready;
        if (rest > 0) rest <= rest - 1;
        if (taken) begin
            full <= extra;
            extra <= 0;
            count <= last && !extra ? 0 : count + 1;
            tail <= fault == 19 && extra;
            if (extra && fault != 7) out_keep <= 0;
        end
        if (in_valid && in_ready) begin
            full <= !(fault == 8 && in_last) && fault != 16;
            data <= fault == 11 && used || fault == 14 && full && last ? ~in_data : fault == 12 ? -in_data : in_data;
            {more, last, out_keep} <= {in_more, in_last, fault == 21 ? 4'hf : in_keep};
            extra <= (fault == 7 || fault == 19) && in_last;
            tail <= 0;
            if (fault == 17 && count % 4 == 0) rest <= 700;
        end else if (fault == 13 && free && full && !last) full <= 1;
        if (!rst_n) begin
            used <= fault == 11 && (used || full || count > 0);
            {full, last, stalled, extra, tail} <= 0;
            count <= 0;
            rest <= 0;
        end
    end
endmodule
