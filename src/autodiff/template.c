#include "autodiff/template.h"

#include "autodiff/ops.h"

Template template_create(Graph *graph, Nodes inputs, Nodes outputs) {
    return (Template){inputs, outputs, graph_cone(graph, outputs)};
}

Node **template_apply(Graph *graph, const Template *template, Node **first, Node **second,
                      Node **third) {
    Node **groups[] = {first, second, third};
    size_t each = template->inputs.count / (1 + (second != NULL) + (third != NULL));
    for (size_t i = 0; i < template->body.count; i++)
        template->body.items[i]->image = template->body.items[i];
    for (size_t g = 0; g < COUNT_OF(groups) && groups[g]; g++)
        for (size_t i = 0; i < each; i++)
            template->inputs.items[g * each + i]->image = groups[g][i];

    for (size_t i = 0; i < template->body.count; i++) {
        Node *node = template->body.items[i], *few[4];
        Node **arguments = node->count <= 4 ? few : GRAPH_NEW(graph, Node *, node->count);
        for (size_t k = 0; k < node->count; k++)
            arguments[k] = node->arguments[k]->image;
        if (node->count)
            node->image = op_again(graph, node, arguments);
    }
    Node **outputs = GRAPH_NEW(graph, Node *, template->outputs.count);
    for (size_t i = 0; i < template->outputs.count; i++)
        outputs[i] = template->outputs.items[i]->image;
    return outputs;
}
