/* The search for the inputs' timing and the friction, where the user has given H. */
#include "systems/runs.h"
#include "train/ports/ports.h"
#include "train/search/search.h"

#include <math.h>
#include <string.h>

bool ports_delay_is_open(const hnn_model *model, const hnn_options *options) {
    const Term *own = model_find_term(model, &term_delay);
    return !option_given(options, "delay") && !(own && own->constant) &&
           !(model->system && model->system->delays);
}

bool ports_interpolation_is_open(const hnn_model *model, const hnn_options *options) {
    return !option_given(options, "interpolation") && model_find_term(model, &term_interpolation);
}

static bool timing_is_open(const hnn_model *model, const hnn_options *options) {
    return model->inputs &&
           (ports_delay_is_open(model, options) || ports_interpolation_is_open(model, options));
}

static bool friction_is_open(const hnn_model *model, const hnn_options *options) {
    return ports_may_choose_friction(model) && option_switch(options, "damping") &&
           !option_given(options, "friction");
}

bool ports_are_open(const hnn_model *model, const hnn_options *options) {
    return !model->sites.count && model_runs(model) == 1 &&
           (timing_is_open(model, options) || friction_is_open(model, options));
}

/* ---- A formula's constants lie after the terms' parameters, where no candidate would copy them.
 * So on the screen they are a term, which comes first and so stays in its place. ---- */

static size_t constants_blocks(const Term *term, Block *blocks) {
    blocks[0] = (Block){"constants", term->first, 0, term->size, .role = ROLE_FREE};
    return 1;
}

static const TermKind term_constants = {"constants", .blocks = constants_blocks};

static size_t constant_count(const hnn_model *model) {
    size_t count = 0;
    for (size_t i = 0; model_is_formula(model) && i < model->system->parameter_count; i++)
        count += model->system->slots[i] != NOT_FITTED;
    return count;
}

/* From the end of one model's parameters to the end of another's. */
static void copy_constants(hnn_model *to, const hnn_model *from, size_t count) {
    size_t at = to->parameter_count - count, first = from->parameter_count - count;
    size_t bytes = count * sizeof(double);
    memcpy(to->parameters + at, from->parameters + first, bytes);
    if (!from->prior_mean)
        return;
    memcpy(to->prior_mean + at, from->prior_mean + first, bytes);
    memcpy(to->prior_precision + at, from->prior_precision + first, bytes);
}

/* For constants that ended at `old_end`. */
static void move_slots(System *system, size_t old_end, size_t new_end) {
    for (size_t i = 0; i < system->parameter_count; i++)
        if (system->slots[i] != NOT_FITTED)
            system->slots[i] = system->slots[i] + new_end - old_end;
}

static hnn_status add_constants(hnn_model *draft, const hnn_model *model, Arena *arena,
                                hnn_error *error) {
    size_t count = constant_count(model);
    if (count == 0)
        return HNN_OK;
    System *system = arena_copy(arena, model->system, 1, sizeof *system);
    size_t *slots =
        arena_copy(arena, model->system->slots, model->system->parameter_count, sizeof *slots);
    if (!system || !slots)
        return FAIL_MEMORY(error);
    system->slots = slots;
    move_slots(system, model->parameter_count, count);
    draft->system = system;
    TRY(model_add_term(draft, &(Term){&term_constants, .size = count}, error));
    copy_constants(draft, model, count);
    return HNN_OK;
}

/* ---- The search ---- */

/* A network's last layer is enough to take up a change in the ports, and far cheaper. */
static void hold_hidden_layers(hnn_model *model) {
    Block blocks[TERM_MOST_BLOCKS];
    for (size_t k = 0; k < model->term_count; k++)
        for (size_t b = 0, count = model_blocks(model, k, blocks); b < count; b++)
            for (size_t i = 0; i < block_size(&blocks[b]); i++)
                if (blocks[b].role == ROLE_INPUT || blocks[b].role == ROLE_HIDDEN)
                    model->prior_precision[blocks[b].first + i] = PRIOR_HELD;
}

static hnn_status choose(const Ports *ports, Candidate *best, double *gain) {
    TRY(ports_fit(ports, best, PORTS_FINAL));
    double start = best->score;
    if (!isfinite(start))
        return HNN_OK;
    if (timing_is_open(&best->model, ports->options))
        TRY(ports_choose_timing(ports, best));
    /* Friction would mimic what the paths owe to the wrong timing, so it waits for new ones. */
    if (!ports->search->rough && !search_is_upheaval(ports->search, start - best->score)) {
        if (friction_is_open(&best->model, ports->options))
            TRY(ports_choose_friction(ports, best));
        if (model_find_term(&best->model, &term_forcing) && !option_given(ports->options, "init"))
            TRY(ports_choose_gains(ports, best));
    }
    *gain = start - best->score;
    return HNN_OK;
}

/* H stays as it was: the screen knows nothing of the bounds on a formula's constants. */
static hnn_status join(hnn_model *draft, const hnn_model *model, const hnn_model *chosen,
                       hnn_error *error) {
    bool keep[LIMIT_TERMS];
    for (size_t k = 0; k < model->term_count; k++)
        keep[k] = !term_is_port(&model->terms[k]);
    TRY(model_copy_terms(draft, model, keep, error));
    TRY(model_copy_ports(draft, chosen, error));
    return ports_append_constants(draft, model, error);
}

static hnn_status revise(const Ports *ports, const hnn_model *model, Candidate *best, Arena *arena,
                         hnn_model *draft, double *gain) {
    hnn_status status = add_constants(&best->model, model, arena, ports->error);
    if (status == HNN_OK)
        status = model_copy_terms(&best->model, model, NULL, ports->error);
    TRY(team_agree(ports->problem->spec.team, status, ports->error));
    hold_hidden_layers(&best->model);
    TRY(choose(ports, best, gain));
    return ports->search->rough || fabs(*gain) > 2 * NO_DIFFERENCE
               ? join(draft, model, &best->model, ports->error)
               : HNN_OK;
}

hnn_status ports_revise(const Ports *ports, const hnn_model *model, hnn_model *draft,
                        double *gain) {
    Arena arena = {0};
    Candidate best = {model_draft(model), INFINITY, .variance = 1};
    *gain = 0;
    hnn_status status = revise(ports, model, &best, &arena, draft, gain);
    model_drop_terms(&best.model);
    arena_free(&arena);
    return status;
}

hnn_status ports_append_constants(hnn_model *draft, const hnn_model *model, hnn_error *error) {
    TRY(model_add_parameters(draft, constant_count(model), error));
    copy_constants(draft, model, constant_count(model));
    return HNN_OK;
}

void ports_take_terms(hnn_model *model, hnn_model *draft) {
    if (model_is_formula(model))
        move_slots(model->system, model->parameter_count, draft->parameter_count);
    model_take_terms(model, draft);
}
