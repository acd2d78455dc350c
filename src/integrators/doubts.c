#include "integrators/doubts.h"

#include "core/text.h"

void doubts_merge(Doubts *doubts, const Doubts *other) {
    for (DoubtKind kind = 0; kind < DOUBT_KINDS; kind++)
        if (other->of[kind].orbit > 0 &&
            doubt_is_news(doubts, kind, (size_t)other->of[kind].orbit - 1))
            doubts->of[kind] = other->of[kind];
}

void doubts_share(Doubts *doubts, Team team) {
    static const double no_orbit = 0x1p53;
    for (Doubt *doubt = doubts->of; doubt < doubts->of + DOUBT_KINDS; doubt++) {
        if (doubt->orbit != team_least(team, doubt->orbit > 0 ? doubt->orbit : no_orbit))
            *doubt = (Doubt){0};
        double head[] = {doubt->orbit, doubt->t, doubt->size};
        team_sum(team, head, COUNT_OF(head));
        team_sum(team, doubt->state, SHOWN_COORDINATES);
        doubt->orbit = head[0];
        doubt->t = head[1];
        doubt->size = head[2];
    }
}

void describe_state(const hnn_model *model, const double *x, char *text, size_t size) {
    size_t shown = model->velocities ? model->d / 2 : model->d; /* users never see the momenta */
    text[0] = 0;
    for (size_t i = 0; i < MIN(shown, SHOWN_COORDINATES); i++)
        text_append(text, size, "%s%.30s = %.6g", i ? ", " : "", model->names[i], x[i]);
}

static void write_doubt(DoubtKind kind, const Doubt *doubt, const char *place, Json *json) {
    if (kind == DOUBT_LONG_STEP)
        json_format(json, NULL,
                    "the step is too long for %s: one step errs by about %.2g %% of the state, "
                    "which the energy does not show; use a smaller --dt, or --tol",
                    place, 100 * doubt->size);
    else if (kind == DOUBT_FEATURE)
        json_format(json, NULL,
                    "the step is too long for %s: it passes over a narrow feature of the system, "
                    "such as a wall, without feeling it; use --tol, or a smaller --dt",
                    place);
    else if (kind == DOUBT_ROUNDING)
        json_format(json, NULL,
                    "rounding in H, not the method or --tol, sets the step's error (%.1e of the "
                    "state) for %s; terms of the formula cancel there, so rewrite it, as with "
                    "log1p(r) for log(1 + r) or expm1(r) for exp(r) - 1",
                    doubt->size, place);
    else
        json_format(json, NULL,
                    "the damping R is not positive semi-definite for %s, so it can add energy "
                    "there; check the signs in \"damping\"",
                    place);
}

void doubts_write(const Doubts *doubts, const hnn_model *model, Json *json) {
    for (DoubtKind kind = 0; kind < DOUBT_KINDS; kind++) {
        const Doubt *doubt = &doubts->of[kind];
        char state[400], place[500];
        if (doubt->orbit == 0)
            continue;
        describe_state(model, doubt->state, state, sizeof state);
        text_format(place, sizeof place, "orbit %.0f at t = %.6g, near %s", doubt->orbit, doubt->t,
                    state);
        write_doubt(kind, doubt, place, json);
    }
}
