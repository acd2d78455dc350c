#!/bin/sh
# An XYZ trajectory of 4 atoms: learn their pair potential, and simulate 6 of them.
set -eu

# Stands in for the molecular dynamics: a warm tetrahedron with a Morse potential.
cat >morse.json <<'END'
{"particles": 3, "count": 4, "elements": ["Ar"],
 "variables": ["x", "y", "z", "px", "py", "pz"],
 "site": "(px^2 + py^2 + pz^2)/2", "pair": "(1 - exp(1.5*(1 - r)))^2"}
END
corners=0,0,0,1,0,0,0.5,0.87,0,0.5,0.29,0.82
hnn-data generate morse.json --x0 $corners,0,0,0,0,0,0,0,0,0,0,0,0 --spread 0.25 \
    --trajectories 4 --dt 0.1 --noise 0.002 -o cluster.xyz --quiet

hnn-train cluster.xyz -o argon.h5 --plot fit.svg
hnn-eval formula argon.h5 -o law.json --plot potential.svg

# An octahedron at rest: all the positions, then all the momenta.
corners=0.8,0,0,-0.8,0,0,0,0.8,0,0,-0.8,0,0,0,0.8,0,0,-0.8
hnn-integrate argon.h5 --count 6 --x0 $corners,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0 \
    --dt 0.05 --steps 200 -o six.xyz
