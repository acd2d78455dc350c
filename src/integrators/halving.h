/* When a fixed step is halved: in the driver, and in a model that is exported as C. */
#ifndef HNN_INTEGRATORS_HALVING_H
#define HNN_INTEGRATORS_HALVING_H

/* Where friction changes sharply, only the half that holds the change is halved again. */
enum { MOST_HALVINGS = 16, MOST_ROUGH_HALVINGS = 40 };
/* A step of high order may find a dissipation below zero where that is below its own error, as at
 * the start from rest. After so many halvings the second-order step's error is as slight. */
enum { GAIN_HALVINGS = 6 };

/* These are friction's braking rate times the step. Up to the first, the explicit stages of a
 * scheme are stable. A step is rough if the rate changes by more than the second plus the third
 * times its least: dry friction's does so wherever a velocity passes through zero. */
static const double stiff_braking = 1, slight_braking = 0.05, even_braking = 0.5;

#endif
