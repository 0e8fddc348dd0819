"""One file of each format that uses most of its reader."""

VERILOG = r"""`timescale 1ns / 1ps
`define WIDTH 4
`define MASK `WIDTH'b1010 // a comment is no part of the macro
`celldefine
(* note = "an attribute" *)
module full(s, co, a, b, ci);
  output s, co; input a, b, ci;
  xor #1 (p, a, b), x2 (s, p, ci);
  nand #(1:2:3, 2) (g, a, b), (t, p, ci), last (co, g, t);
  specify (a => s) = 1; endspecify
endmodule
`endcelldefine

module pick #(parameter N = 2, FLIP = 0) (input [N-1:0] a, b, input s, output wire [N-1:0] y);
  localparam [N-1:0] ALL = {N{FLIP != 0}};
  assign y = (s ? a : b) ^ ALL;
endmodule

module top(input [`WIDTH-1:0] a, input [0:3] b, input \en/able , output [4:0] sum,
           output [3:0] picked, masked, output [1:0] low, copies, output bus, pulled, same,
           output [3:0] each, output [2:0] wide);
  supply0 gnd; supply1 vdd;
  wire [3:1] c;
  wire both = a[0] && b[3] /* a comment */ & vdd;
  full f0(sum[0], c[1], a[0], b[3], gnd);
  full f1(.a(a[1]), .b(b[2]), .ci(c[1]), .s(sum[1]), .co(c[2]));
  full upper[1:0](sum[3:2], {sum[4], c[3]}, a[3:2], b[0:1], c[3:2]);
  pick #(4, 1) p4(a, ~b, \en/able , picked);
  pick #(.FLIP(0)) p2(.a(a[1 +: 2]), .b(b[3 -: 2]), .s(1'b0), .y(low)), p3(2'd1, a[0], both, wide);
`ifdef NEVER
  always @(*) masked = 0;
`elsif WIDTH
  assign #2 masked = a & `MASK, same = a == b;
`else
  `UNDEFINED
`endif
  not (copies[0], copies[1], both);
  bufif1 (bus, a[0], a[1]);
  notif0 (strong0, strong1) t2 (bus, b[0], a[1] | b[1]);
  assign pulled = \en/able ? a[2] : 1'bz;
  pullup (pulled);
  nor many[3:0] (each, a, \en/able );
endmodule
"""

BLIF = r"""# a comment
.model top
.inputs a b \
  c
.inputs d
.outputs sum carry off one zero a2
.default_input_arrival 0 0
.subckt half x=a y=b s=p c=g
.subckt half x=p y=c s=sum c=t
.names g t carry  # another
1- 1
-1 1
.names a b c d off
1-0- 0
-1-1 \
0
.names one
1
.names zero
.names a a2
1 1
.end

.model half
.inputs x y
.outputs s c
.names x y both
11 1
.names both c
1 1
.names x y both s
1-0 1
-10 1
.end
"""
