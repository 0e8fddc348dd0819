// Two possible tops, a bus, an instance, a pull-up, a flip-flop and an unknown cell.
module half(input a, b, output s, c);
  wire n;
  assign n = ~(a & b);
  assign c = ~n;
  assign s = a ^ b;
endmodule

module pair(input [1:0] x, input en, clk, output [1:0] y, output flag, late, odd);
  wire s, c, q, m;
  tri1 pulled;
  half h(.a(x[0]), .b(x[1]), .s(s), .c(c));
  assign y = en ? {c, s} : 2'b01;
  notif0 (pulled, s, en);
  assign flag = pulled;
  DFF_X1 state(.D(c), .CK(clk), .Q(q));
  NAND2_X1 gate(.A1(q), .A2(en), .ZN(late));
  MYSTERY box(.I(s), .O(m));
  assign odd = m | c;
endmodule

module nested(input a, output y);
  assign y = ~a;
endmodule
