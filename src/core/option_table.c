/* Every option. Where two scopes of one set share a name, the earlier row serves both. */
#include "core/arena.h"
#include "core/limits.h"
#include "core/options.h"

enum {
    READ = HNN_FOR_READ,
    FIT = HNN_FOR_FIT,
    INTEGRATE = HNN_FOR_INTEGRATE,
    GENERATE = HNN_FOR_GENERATE,
    EVALUATE = HNN_FOR_EVALUATE,
    SCORE = HNN_FOR_SCORE,
    ORDER = HNN_FOR_ORDER,
    EXPORT = HNN_FOR_EXPORT,
    FORMULA = HNN_FOR_FORMULA,
    ANY = READ | FIT | INTEGRATE | GENERATE | EVALUATE | SCORE | ORDER | EXPORT | FORMULA
};

#define SWITCH(scopes, name, help)                                                                 \
    { {name, NULL, help}, scopes, OPTION_SWITCH, 0, 0 }
#define WORD(scopes, type, name, value, help)                                                      \
    { {name, value, help}, scopes, OPTION_##type, 0, 0 }
#define NUMBER(scopes, type, name, value, least, most, help)                                       \
    { {name, value, help}, scopes, OPTION_##type, least, most }

const Option option_table[] = {
    /* Fitting */
    WORD(FIT, CHOICE, "fit", "smooth|pairs",
         "smooth sees through noise (default); pairs is the paper's loss with Adam"),
    WORD(FIT, CHOICE, "method", "dgm2|dgm3|dgm4|euler|rk4",
         "the scheme in the loss (smooth: dgm4; pairs: dgm2)"),
    WORD(FIT, CHOICE, "model", "general|separable",
         "any H(q, p) (default), or T(p) + V(q); with --position, separable keeps the mass "
         "constant"),
    WORD(
        FIT, TEXT, "terms", "KINDS",
        "smooth: look only for these, beyond a quadratic: polynomial, curves, combinations, bonds, "
        "distances, periodic, varying-mass, varying-gain, network, or none (default: all)"),
    WORD(FIT, TEXT, "without", "KINDS", "smooth: do not look for these kinds of term"),
    SWITCH(FIT, "damping", "learn friction too"),
    WORD(FIT, TEXT, "friction", "KINDS",
         "the friction to look for, of viscous, dry, drag and curve (default: all)"),
    WORD(FIT, REALS, "delay", "T,T",
         "the inputs' delay, one or one each (default: fitted, if the data show one)"),
    NUMBER(FIT, INTEGER, "particles", "D", 1, 3,
           "the state is particles in D dimensions (x1, y1, x2, ...), with a force between pairs"),
    SWITCH(FIT, "identical", "the particles are all alike (default: each has its own mass)"),
    WORD(FIT, CHOICE, "lattice", "periodic|walls|open",
         "the state is a row of like sites, each bound to its neighbours"),
    WORD(FIT, CHOICE, "operator", "dx|dxx",
         "with --lattice periodic: the state is one field u, with u_t = D dH/du for this D"),
    NUMBER(FIT, REAL, "spacing", "H", 1e-100, 1e100,
           "with --operator: the step of the field's grid"),
    WORD(FIT, TEXT, "structure", "FILE", "take a known S or S(x) from this system file"),
    NUMBER(FIT, INTEGERS, "hidden", "N,N", 1, 1e6,
           "hidden widths (pairs: 200,200; smooth: this network and a polynomial, with no search)"),
    WORD(FIT, TEXT, "activation", "NAME",
         "tanh, softplus, sigmoid or sin (smooth: softplus; pairs: tanh)"),
    WORD(FIT, TEXT, "init", "MODEL", "start from this model's weights or this system's formulas"),
    WORD(FIT, TEXT, "parameters", "NAMES",
         "which parameters of the --init system to fit (default: all; or none)"),
    WORD(FIT, TEXT, "per-run", "NAMES",
         "smooth: these parameters of the --init system take a value for each trajectory"),
    NUMBER(FIT, INTEGER, "steps", "N", 0, 1e12,
           "optimiser steps (smooth: until it stops improving; pairs: 400); 0 only evaluates"),
    NUMBER(FIT, REAL, "validation", "F", 0, 0.95,
           "share of the data held out (smooth: 0.15, fitted too once it is scored; pairs: 0)"),
    NUMBER(FIT, REALS, "noise", "S,S", 1e-300, 1e300,
           "smooth: the noise's standard deviation, one or one a column (default: estimated)"),
    NUMBER(FIT, REAL, "prior", "A", 1e-12, 1e12,
           "smooth: precision of the prior on the network's output weights (default: estimated)"),
    NUMBER(FIT, INTEGER, "substeps", "N", 1, 1024,
           "smooth: scheme steps between samples (default: enough to stay below the noise)"),
    NUMBER(FIT, INTEGER, "thin", "K", 1, 1e6,
           "smooth: merge K samples into one (default: from the period; 1 keeps all)"),
    WORD(FIT, CHOICE, "loss", "robust|squares", "smooth: robust (default) discounts wild samples"),
    SWITCH(FIT, "trust-columns",
           "smooth: take velocities as dx/dt without checking, and hold no still column constant"),
    NUMBER(FIT, REAL, "lr", "R", 0, 1e300, "pairs: Adam's rate (1e-3)"),
    NUMBER(FIT, REAL, "weight-decay", "W", 0, 1e300,
           "pairs: added to the gradient, times the weights (1e-4)"),
    NUMBER(FIT, INTEGER, "batch", "N", 0, 1e12, "pairs: pairs in a step (0, the default, is all)"),
    WORD(FIT, CHOICE, "precision", "f64|f32", "pairs: the arithmetic (f64)"),
    SWITCH(FIT, "resume", "carry on the run saved at the output"),
    NUMBER(FIT, REAL, "checkpoint-every", "SECONDS", 0, 1e9, "time between checkpoints (60)"),

    /* Integrating */
    WORD(INTEGRATE, REAL, "dt", "H",
         "the step, negative to go backward; with --tol, output spacing"),
    NUMBER(INTEGRATE, INTEGER, "steps", "N", 0, 1e15, "the number of steps"),
    WORD(INTEGRATE, REAL, "t0", "T", "the time at the start (0)"),
    WORD(INTEGRATE, REALS, "times", "T,T", "output at these times, in place of --steps"),
    WORD(INTEGRATE, TEXT, "method", "NAME",
         "dgm2, dgm3, dgm4 (default), dgm6, dgm8, avf5, avf6, avf6-sym, another scheme's name, a "
         "JSON table, or euler, midpoint, rk4, gl4"),
    NUMBER(INTEGRATE, REAL, "tol", "E", 1e-15, 1, "adapt the steps to this local error"),
    NUMBER(INTEGRATE, INTEGER, "every", "K", 1, 1e15, "keep every K-th state"),
    NUMBER(INTEGRATE, INTEGER, "max-samples", "N", 2, 1e15,
           "thin each orbit that is plotted or returned to N states at most; the file keeps all"),
    NUMBER(INTEGRATE, REAL, "band", "P", 0.01, 0.9999,
           "add the interval in which the true state lies with probability P, such as 0.9"),
    NUMBER(INTEGRATE, INTEGER, "draws", "N", 2, 1e6, "models drawn for the band (200 or more)"),

    /* Generating */
    NUMBER(GENERATE, INTEGER, "trajectories", "N", 1, 1e9, "the number of orbits (25)"),
    NUMBER(GENERATE, INTEGER, "samples", "N", 2, 1e9, "samples in each (40)"),
    NUMBER(GENERATE, REAL, "duration", "T", 1e-300, 1e300, "the time each spans (20)"),
    NUMBER(GENERATE, REAL, "dt", "H", 1e-300, 1e300,
           "time between samples, in place of --duration"),
    NUMBER(GENERATE, REAL, "jitter", "F", 0, 0.99, "move each time by up to F/2 of a step"),
    NUMBER(GENERATE, REALS, "noise", "S,S", 0, 1e300,
           "standard deviation of the noise, one or one a column (the system's own, or 0)"),
    WORD(GENERATE, REALS, "x0", "V,V", "the centre of the starts; alone, the start itself"),
    NUMBER(GENERATE, REALS, "radius", "A,B", 0, 1e300, "starts at a distance between A and B"),
    NUMBER(GENERATE, REALS, "spread", "W,W", 0, 1e300, "starts uniform within these half-widths"),
    WORD(GENERATE, REAL, "max-energy", "E", "draw again where a start's energy is above E"),

    /* Scoring and measuring order */
    NUMBER(SCORE, REAL, "horizon", "T", 1e-300, 1e300,
           "restart the forecast after this time (default: one rollout for each trajectory)"),
    NUMBER(SCORE, REAL, "lead", "T", 1e-300, 1e300,
           "start from the state estimated over this much time (default: from a sample, or over "
           "one period if there are only positions)"),
    WORD(ORDER, REALS, "x0", "V,V", "the start (default: the model's typical state)"),
    NUMBER(ORDER, REAL, "duration", "T", 1e-300, 1e300, "measure the error at this time (1)"),
    NUMBER(ORDER, INTEGERS, "steps", "N,N", 1, 1e9, "the step counts (10,20,...,1280)"),
    WORD(ORDER, TEXT, "method", "NAMES", "the methods (dgm2,dgm3,dgm4,rk4)"),

    /* Formulas, and exporting */
    SWITCH(FORMULA, "simplify",
           "write the simplified formula, with named constants, in place of the exact one"),
    WORD(EXPORT, TEXT, "name", "PREFIX", "what the C functions' names begin with (model)"),

    /* Reading data */
    WORD(READ, TEXT, "time", "COL", "the column of sample times: a name, or a number from 1"),
    NUMBER(READ, REAL, "dt", "H", 1e-300, 1e300, "time between samples, where there is no column"),
    WORD(READ, TEXT, "state", "COLS", "canonical coordinates, q then p"),
    WORD(READ, TEXT, "position", "COLS", "measured coordinates; the momenta are learned"),
    WORD(READ, TEXT, "velocity", "COLS", "their measured rates of change"),
    WORD(READ, TEXT, "input", "COLS", "measured forces, torques or voltages that drive the system"),
    WORD(READ, TEXT, "input-time", "COL", "their times, if they have a column of their own"),
    WORD(READ, TEXT, "angle", "COLS", "columns in which H is periodic"),
    WORD(READ, CHOICE, "angle-unit", "rad|deg", "their unit (default: from the header or values)"),
    WORD(READ, TEXT, "trial", "COL", "a new trajectory starts where this value changes"),
    WORD(READ, TEXT, "time-range", "A:B", "use only those samples; either end may be left out"),
    NUMBER(READ, INTEGER, "side-by-side", "N", 1, 1e6,
           "the chosen columns are N runs, side by side"),
    SWITCH(READ, "transpose", "the samples run along the rows, not down the columns"),
    WORD(READ, CHOICE, "delimiter", "comma|semicolon|tab|space|bar",
         "text: between cells (default: detected)"),
    WORD(READ, CHOICE, "decimal", "point|comma", "text: the decimal mark (default: detected)"),
    WORD(READ, CHOICE, "encoding", "utf-8|utf-16le|utf-16be|windows-1252",
         "text: the encoding (default: detected)"),
    WORD(READ, CHOICE, "date-order", "dmy|mdy|ymd",
         "text: how to read 01/02/03 (default: detected)"),
    NUMBER(READ, INTEGER, "header-line", "N", 0, 1e9,
           "text: the line with the column names, 0 for none (default: detected)"),
    WORD(READ, TEXT, "sheet", "NAME",
         ".xlsx: the sheet, or its number (default: the one with a table)"),
    WORD(READ, TEXT, "dataset", "NAMES",
         "HDF5, MATLAB, .npz: the arrays (x), group or struct to read; with *, each match is a "
         "trajectory"),
    WORD(READ, TEXT, "axes", "AXES", "arrays: what their axes are (trajectory,sample,column)"),

    /* Shared */
    WORD(INTEGRATE | EVALUATE | ORDER, CHOICE, "gradient",
         "chain|avf|itoh-abe|sym-itoh-abe|furihata|gonzalez", "the discrete gradient (chain)"),
    SWITCH(INTEGRATE | GENERATE | EVALUATE | ORDER | EXPORT, "no-damping",
           "leave the model's friction out"),
    WORD(
        FIT | INTEGRATE, CHOICE, "interpolation", "smooth|held|linear",
        "the inputs between their samples (default: as the data show, or as the model was fitted)"),
    NUMBER(FIT | INTEGRATE | GENERATE, INTEGER, "seed", "N", 0, 9e15, "the random seed (0)"),
    WORD(FIT | INTEGRATE, TEXT, "output", "FILE", "the file to write"),
    NUMBER(ANY, INTEGER, "threads", "N", 1, LIMIT_THREADS, "threads to use (default: all cores)"),
};

const size_t option_table_size = COUNT_OF(option_table);
