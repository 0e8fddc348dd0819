// Two three-state drivers share one line.
module share(input a, b, c, sel, output y, z);
  wire both, either, other;
  tri line;
  and (both, a, b);
  or (either, b, c);
  not (other, sel);
  bufif1 (line, both, sel);
  bufif1 (line, either, other);
  xor (y, line, c);
  nand (z, a, c);
endmodule
