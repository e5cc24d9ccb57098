#include "auth/token.h"

#include "auth/base64url.h"

#define PLAIN_OBJECT "a JSON object with unique names, valid UTF-8, no NUL and no integer beyond 64 bits"

enum {
    /* libjwt puts a copy on the stack, so no setting may raise this. */
    TOKEN_SIZE_MAX = 1024 * 1024
};

static json_t *decode_object(struct span part)
{
    struct buffer text = { 0 };
    json_t *object = base64url_decode(part, &text) ? jose_parse_object(buffer_span(&text)) : NULL;

    buffer_free(&text);
    return object;
}

/* Providers sign other things with the same keys, such as logout tokens, and say so in `typ`. */
static bool read_type(struct token *token)
{
    const json_t *value = json_object_get(token->header, "typ");
    struct span type = jose_text(value);
    struct span prefix = SPAN("application/");

    token->plain_type = !value || span_equal_ignoring_case(type, SPAN("JWT"));
    if (span_equal_ignoring_case(span_slice(type, 0, prefix.size), prefix))
        type = span_slice(type, prefix.size, SIZE_MAX);
    return !value || span_equal_ignoring_case(type, SPAN("JWT")) || span_equal_ignoring_case(type, SPAN("at+jwt"));
}

/* `jwk`, `jku`, `x5c` and `x5u` are never read: whoever made the token chose them. */
static bool read_header(struct token *token, struct problem *problem)
{
    const json_t *key_id = json_object_get(token->header, "kid");

    token->algorithm = algorithm_find(jose_member_text(token->header, "alg"));
    token->key_id = jose_text(key_id);
    if (!token->algorithm)
        return problem_set(problem, CODE_TOKEN_INVALID, "the token's alg is missing or not supported");
    if (key_id && !token->key_id.data)
        return problem_set(problem, CODE_TOKEN_INVALID, "the token's kid is not a string");
    if (json_object_get(token->header, "crit") || json_object_get(token->header, "b64"))
        return problem_set(problem, CODE_TOKEN_INVALID, "the token's header asks for an extension (crit or b64)");
    if (!read_type(token))
        return problem_set(problem, CODE_TOKEN_INVALID, "the token's typ is neither JWT nor at+jwt");
    return true;
}

bool token_parse(struct span text, struct token *token, struct problem *problem)
{
    struct span rest = text;
    struct span header = span_cut(&rest, '.');
    struct span payload = span_cut(&rest, '.');

    *token = (struct token){ .text = text, .signed_part = span_slice(text, 0, header.size + 1 + payload.size) };
    if (text.size > TOKEN_SIZE_MAX)
        return problem_set(problem, CODE_TOKEN_INVALID, "the token is too long");
    if (!rest.size || !base64url_decode(rest, &token->signature))
        return problem_set(problem, CODE_TOKEN_INVALID, "the token is not a signed JWT: three parts in base64url");
    token->header = decode_object(header);
    if (!token->header)
        return problem_set(problem, CODE_TOKEN_INVALID, "the token's header is not " PLAIN_OBJECT);
    if (!read_header(token, problem))
        return false;
    token->payload = decode_object(payload);
    if (!token->payload)
        return problem_set(problem, CODE_TOKEN_INVALID, "the token's claims are not " PLAIN_OBJECT);
    return true;
}

void token_free(struct token *token)
{
    json_decref(token->header);
    json_decref(token->payload);
    buffer_free(&token->signature);
    *token = (struct token){ 0 };
}
