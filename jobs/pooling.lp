\ Crudes a and b meet in a pool, whose sulphur content is s. The pool and crude c are blended
\ into the products x and y.
Minimize
 cost: 6 a + 16 b + 1 cx - 5 cy - 9 px - 15 py
Subject To
 pool: a + b - px - py = 0
 sulphur: 3 a + b + [ - s * px - s * py ] = 0
 quality_x: - 2.5 px - 0.5 cx + [ s * px ] <= 0
 quality_y: - 1.5 py + 0.5 cy + [ s * py ] <= 0
 demand_x: px + cx <= 100
 demand_y: py + cy <= 200
Bounds
 1 <= s <= 3
End
