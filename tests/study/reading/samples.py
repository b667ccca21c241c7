"""Parts of what ngspice 39 and CalculiX 2.20 print."""

NGSPICE = """\
Circuit: * rc

Initial Transient Solution
--------------------------

Node                                   Voltage
----                                   -------
in                                           0
vout                                         0
v1#branch                                    0

No. of Data Rows : 1026

  Measurements for Transient Analysis

vout                =  8.012237e-01 from=  0.000000e+00 to=  5.006778e-03
trise               =  2.197212e-03 targ=  2.302579e-03 trig=  1.053663e-04
t50                 =   6.93154e-04

Total analysis time (seconds) = 0.01
"""
CALCULIX = """
 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

        21 -2.883110E-15 -1.582405E+00  1.893964E-12

 total volume for set EALL and time  0.1000000E+01

        6.000000E+06
"""
