// For adapter.sh: feeds the memory file +given to the scrambler, and writes its output to +result.
module adapter_bench;
    parameter COUNT = 1920;
    parameter SEED = 23'h7FFFFF;

    reg clk = 0, rst = 1;
    reg given[0:COUNT-1], result[0:COUNT-1];
    reg [8*1024-1:0] path;
    integer sent = 0, received = 0;
    wire [22:0] seed = SEED;
    wire in_valid = !rst && sent < COUNT;
    wire in_ready, out_valid, out_bit, out_last;

    scrambler unit (.*, .in_bit(given[sent]), .in_last(sent == COUNT - 1), .out_ready(1'b1));

    always #1 clk = !clk;

    always @(posedge clk) begin
        rst <= 0;
        if (in_valid && in_ready) sent <= sent + 1;
        if (out_valid) begin
            result[received] <= out_bit;
            received <= received + 1;
        end
    end

    initial begin
        if ($value$plusargs("given=%s", path)) $readmemh(path, given);
        wait (received == COUNT) #1;
        if ($value$plusargs("result=%s", path)) $writememh(path, result);
        $finish;
    end
endmodule
