// exp(j pi index / 128) in steps of 2^-14, rounded half away from zero, one clock later.
module twiddle_rom (
    input wire       clk,
    input wire [6:0] index,

    output logic signed [15:0] re,
    output logic signed [15:0] im
);
  localparam real PI = 3.14159265358979323846;

  logic signed [15:0] cosines[0:127];
  logic signed [15:0] sines[0:127];

  // No value is a tie, so adding a half and rounding down serves both signs.
  initial
    for (int i = 0; i < 128; i++) begin
      cosines[i] = 16'($rtoi($floor(16384.0 * $cos(PI * i / 128.0) + 0.5)));
      sines[i]   = 16'($rtoi($floor(16384.0 * $sin(PI * i / 128.0) + 0.5)));
    end

  always_ff @(posedge clk) begin
    re <= cosines[index];
    im <= sines[index];
  end
endmodule
