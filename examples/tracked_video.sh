#!/bin/sh
# A pendulum filmed at 30 frames a second: find its length and its friction from the angle alone.
set -eu

# Stands in for the video: a string of 0.8 m, and the table that a tracking program saves.
cat >rig.json <<'END'
{"variables": ["a", "w"], "hamiltonian": "w^2/2 - 9.81/0.8*cos(a)", "damping": [[0, 0], [0, 0.05]]}
END
hnn-data generate rig.json --x0 1,0 --dt 0.033333 --samples 900 --noise 0.004 -o rig.csv --quiet
awk -F, 'NR == 1 { print "mass A\nt (s)\tx (m)\ty (m)\ttheta (deg)"; next }
    { printf "%.4f\t%.4f\t%.4f\t%.2f\n", $1, 0.8 * sin($2), -0.8 * cos($2), 57.29578 * $2 }' \
    rig.csv >track.txt

# x and y are tied by the string, so the fit takes the angle: one column for one way to move.
hnn-train track.txt --position theta --angle theta --damping -o swing.h5 --plot swing.svg

# To read off a constant of your own, name it in a formula. The angle is in degrees.
cat >guess.json <<'END'
{"variables": ["a", "w"], "parameters": {"length": 1, "friction": 0.1},
 "hamiltonian": "w^2/2 - (180/pi)^2*9.81/length*cos(a*pi/180)", "damping": [[0, 0], [0, "friction"]]}
END
hnn-train track.txt --position theta --init guess.json -o fitted.json
