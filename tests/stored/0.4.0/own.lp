Maximize
 obj: 15 a + 14 b + 13 c + 11 d + 9 e + 8 f + 7 g
Subject To
 weight: 12 a + 11 b + 9 c + 8 d + 7 e + 6 f + 5 g <= 43
 volume: 5 a + 7 b + 12 c + 6 d + 9 e + 4 f + 8 g <= 37
Bounds
 a <= 2
 b <= 2
General
 a b c d e f g
End
