// Feeds the file +given to the scrambler. Compares the result with +expected, writes it to +result, or both.
module scrambler_bench;
    parameter COUNT = 1920;
    parameter SEED = 23'h7FFFFF;

    reg clock = 0, load = 1, bit_in = 0;
    reg given[0:COUNT-1], expected[0:COUNT-1], result[0:COUNT-1];
    reg [8*1024-1:0] path;
    wire [22:0] seed = SEED;
    wire bit_out;
    integer i;

    scrambler unit (.clock(clock), .load(load), .seed(seed), .valid(1'b1), .bit_in(bit_in), .bit_out(bit_out));

    initial begin
        if (!$value$plusargs("given=%s", path)) $fatal(1, "give +given=FILE");
        $readmemh(path, given);
        #1 clock = 1;
        #1 load = 0;
        for (i = 0; i < COUNT; i = i + 1) begin
            clock  = 0;
            bit_in = given[i];
            #1 result[i] = bit_out;
            if (bit_out === 1'bx) $fatal(1, "bit %0d is unknown: the input is too short", i);
            clock = 1;
            #1;
        end
        if ($value$plusargs("result=%s", path)) $writememh(path, result);
        if ($value$plusargs("expected=%s", path)) begin
            $readmemh(path, expected);
            // A short file leaves x, which != would let pass.
            for (i = 0; i < COUNT; i = i + 1)
                if (result[i] !== expected[i]) $fatal(1, "bit %0d is %b, expected %b", i, result[i], expected[i]);
            $display("%0d bits agree", COUNT);
        end
        $finish;
    end
endmodule
