g3 1 1 0	# problem pump
 3 2 1 0 0 	# vars, constraints, objectives, ranges, eqns
 1 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 3 2 2 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 5 3 	# nonzeros in Jacobian, obj. gradient
 6 8	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#demand
o0	#+
o2	#*
v0	#flow
o43	#log
v2	#pressure
o46	#cos
v1	#angle
C1	#limit
n0
O0 0	#cost
o0	#+
o2	#*
n4
o5	#^
v0	#flow
n0.6
o2	#*
n2
o41	#sin
o2	#*
n2
v1	#angle
x1	# initial guess
2 2	#pressure
r	#2 ranges (rhs's)
2 3	#demand
1 10	#limit
b	#3 bounds (on variables)
0 0 6	#flow
0 0 7	#angle
0 1 9	#pressure
k2	#intermediate Jacobian pump lengths
1
3
J0 3	#demand
0 0
1 0
2 0
J1 2	#limit
1 1
2 1
G0 3	#cost
0 0
1 0
2 1
