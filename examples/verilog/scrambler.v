// The scrambler of docs/air-interface.md, section 6.2: x^23 + x^18 + 1, one bit a clock.
module scrambler (
    input  wire        clk,
    input  wire        rst,
    input  wire [22:0] seed,  // Taken with a frame's first bit.
    input  wire        in_valid,
    output wire        in_ready,
    input  wire        in_bit,
    input  wire        in_last,
    output reg         out_valid,
    input  wire        out_ready,
    output reg         out_bit,
    output reg         out_last
);
    reg         first;
    reg  [22:0] kept;
    wire [22:0] state = first ? seed : kept;
    wire        feedback = state[22] ^ state[17];

    assign in_ready = out_ready || !out_valid;

    always @(posedge clk) begin
        if (in_ready) out_valid <= in_valid;
        if (in_valid && in_ready) begin
            out_bit  <= in_bit ^ feedback;
            out_last <= in_last;
            first    <= in_last;
            kept     <= {state[21:0], feedback};
        end
        if (rst) begin
            out_valid <= 0;
            first     <= 1;
        end
    end
endmodule
