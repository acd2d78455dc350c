#!/bin/sh
# The paper's pendulum in small: train its network with a discrete gradient loss, and measure the
# schemes' orders on it. `./run reproduce` makes all of the paper's figures at full size.
set -eu

hnn-data generate pendulum -o train.h5 --quiet
hnn-data generate pendulum --noise 0 --seed 1 -o test.h5 --quiet

for loss in euler dgm2; do
    hnn-train train.h5 --fit pairs --method $loss --hidden 32,32 --lr 0.005 -o $loss.h5 --quiet
    echo "With the $loss loss:" >&2
    hnn-eval score $loss.h5 test.h5
done
hnn-eval order dgm2.h5 --x0 2,0 --method dgm2,dgm4,rk4 --steps 10,20,40,80 --plot order.svg
