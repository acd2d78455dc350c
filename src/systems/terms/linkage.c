#include "systems/terms/linkage.h"

#include "autodiff/ops.h"
#include "core/text.h"
#include "systems/model.h"

static const double phase_spread = 0.5; /* radians */

bool has_joint_angles(const hnn_model *model) {
    const Term *mass = model_find_term(model, &term_mass);
    return mass && mass->size == LINKAGE_JOINTS;
}

size_t linkage_first(const Term *mass) {
    size_t n = mass->columns;
    return general_centre(mass, n * (n + 1) / 2) + (mass->centred ? n : 0);
}

size_t linkage_blocks(const Term *mass, Block *blocks) {
    size_t n = mass->columns, first = linkage_first(mass);
    blocks[0] = (Block){"phases", first, 0, n, ROLE_SHAPE, .spread = phase_spread};
    blocks[1] = (Block){"weights", first + n, 0, n, ROLE_EACH, .linear = true};
    blocks[2] = (Block){"couplings", first + 2 * n, 0, n * (n - 1) / 2, .role = ROLE_EACH};
    return 3;
}

static Node *versine(Graph *graph, Node *angle) {
    Node *half = apply_sin(graph, op_scale(graph, 0.5, angle));
    return op_scale(graph, 2, op_multiply(graph, half, half));
}

static bool slides(const hnn_model *model, size_t k) {
    return input_count(model, k, 1) == 1;
}

/* Whether position i moves link k. */
static bool moves(const hnn_model *model, const Term *mass, size_t i, size_t k) {
    return i == k || (mass->size == LINKAGE_JOINTS && !slides(model, i) && !slides(model, k));
}

/* Adds `inertia` theta_k' theta_l' to the kinetic energy. */
static void couple(const TermInputs *in, const Term *mass, size_t k, size_t l, Node *inertia,
                   Node **levers, Node **matrix) {
    Graph *graph = in->graph;
    for (size_t i = 0; i <= k; i++)
        for (size_t j = 0; j <= l; j++) {
            if (!moves(in->model, mass, i, k) || !moves(in->model, mass, j, l))
                continue;
            Node **entry = &matrix[MAX(i, j) * mass->columns + MIN(i, j)];
            Node *part = op_multiply(graph, inertia, op_multiply(graph, levers[i], levers[j]));
            *entry = op_linear(graph, 1, *entry, i == j ? 2 : 1, part);
        }
}

Node *linkage_apply(const TermInputs *in, const Term *mass, Node **matrix) {
    Graph *graph = in->graph;
    const double *scale = in->model->scale;
    size_t n = mass->columns, phases = linkage_first(mass), coupling = phases + 2 * n;
    Node **directions = GRAPH_NEW(graph, Node *, n), **levers = GRAPH_NEW(graph, Node *, n);
    Node *turned = op_constant(graph, 0), *potential = turned;
    for (size_t k = 0; k < n; k++) {
        bool cart = slides(in->model, k);
        Node *frequency = cart ? op_constant(graph, 1) : angle_frequency(graph, in->model, k);
        Node *angle = op_multiply(graph, frequency, in->u[k]);
        directions[k] = op_parameter(graph, phases + k);
        if (!cart) {
            turned = mass->size == LINKAGE_JOINTS ? op_add(graph, turned, angle) : angle;
            directions[k] = op_add(graph, turned, directions[k]);
        }
        levers[k] = op_scale(graph, scale[0] * scale[n] / (scale[k] * scale[n + k]), frequency);
        Node *weight = op_parameter(graph, phases + n + k);
        Node *height = cart ? in->u[k] : versine(graph, directions[k]);
        potential = op_add(graph, potential, op_multiply(graph, weight, height));
        for (size_t l = 0; l < k; l++) {
            Node *bend = versine(graph, op_subtract(graph, directions[k], directions[l]));
            Node *inertia = op_multiply(graph, op_parameter(graph, coupling++), bend);
            couple(in, mass, k, l, op_scale(graph, -1, inertia), levers, matrix);
        }
    }
    return potential;
}

bool linkage_is_valid(const hnn_model *model, const Term *mass) {
    return mass->size < LINKAGES && mass->columns > 1 &&
           input_count(model, 0, mass->columns) + 1 >= 2 * mass->columns;
}

void linkage_words(const hnn_model *model, const Term *mass, char text[TERM_WORDS_SIZE]) {
    size_t links = input_count(model, 0, mass->columns) - mass->columns;
    for (size_t k = 0; k < mass->columns; k++)
        if (slides(model, k))
            text_append(text, TERM_WORDS_SIZE, "%s %.40s that carries ",
                        mass->polynomial.count ? "a pivot moved by" : "a cart along",
                        model->names[k]);
    if (links == 1)
        text_append(text, TERM_WORDS_SIZE, "a pendulum");
    else
        text_append(
            text, TERM_WORDS_SIZE,
            "a plane chain of %zu rigid links with their weights, each angle measured from %s",
            links, mass->size == LINKAGE_JOINTS ? "the link before" : "a fixed line");
}
