/* Friction that is not linear in the velocity: a force -r(v) v with r > 0, which can add no energy.
 *
 * v is dH/dp of the term's first column, less that of its last if it has several: a joint. It is
 * scaled to be of about unit size, and so is the force. */
#ifndef HNN_SYSTEMS_TERMS_FRICTION_H
#define HNN_SYSTEMS_TERMS_FRICTION_H

#include "systems/terms/term.h"

/* The parameters of dry friction, whose force is level v/sqrt(v^2 + w^2). With `size` steps, the
 * level's logarithm is a curve of v. Drag has the first alone. */
enum {
    FRICTION_LOG_LEVEL,
    FRICTION_LOG_WIDTH,   /* w is the least width plus the exponential of this */
    FRICTION_LEAST_WIDTH, /* this and the next are not fitted */
    FRICTION_REACH,       /* the steps lie evenly between this v and its negative */
    FRICTION_STEPS
};

/* RK4 is stable, with a margin, while its step times the rate at which friction brakes is below
 * this. */
#define FRICTION_STABLE_STEP 2.0

/* About the greatest such rate that the model's dry friction reaches, or 0. */
double friction_stiffness(const hnn_model *model);
/* The user's velocity that is 1 when scaled, and likewise the force. */
double friction_speed_unit(const hnn_model *model, const Term *term);
double friction_force_unit(const hnn_model *model, const Term *term);
/* Of dry friction at a scaled speed. */
double friction_level(const hnn_model *model, const Term *term, double speed);
/* w, scaled. */
double friction_width(const hnn_model *model, const Term *term);

#endif
