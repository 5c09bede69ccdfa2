// The source of counter.fst and counter.vcd, which take too long to build in every run:
//   $ verilator --binary -Wno-fatal --trace-fst -DFILE='"counter.fst"' counter.v && obj_dir/Vcounter
//   $ verilator --binary -Wno-fatal --trace -DFILE='"counter.vcd"' counter.v && obj_dir/Vcounter
`timescale 1ns / 1ps
module counter;
  reg clk = 0;
  reg [7:0] n = 0;
  wire [11:4] offset = n;
  wire [0:7] rising = n;
  wire [79:0] wide = {n, 64'h0, ~n};
  wire [7:0] \a+b = n + 8'd1;
  wire [7:0] pair[2];
  wire flags[2];
  real half;
  assign pair[0] = n, pair[1] = n * 8'd3, flags[0] = n[1], flags[1] = n[0];
  always_comb half = n / 2.0;
  always #5 clk = ~clk;
  always @(posedge clk) n <= n + 1;
  initial begin
    $dumpfile(`FILE);
    $dumpvars;
    #82 $finish;
  end
endmodule
