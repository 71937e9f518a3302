/* Reads q2e's $PQ2E, $PQ2Q and $PQ2M sentences, a byte at a time.
 *
 * C99 or C++. It allocates nothing and calls no library. Start with a zeroed q2e_reader, give
 * q2e_feed every byte from the board, and use reader.frame when it says that something is new.
 */

#ifndef Q2E_H
#define Q2E_H

#include <stdbool.h>
#include <stdint.h>

#define Q2E_HOLD_ACTIVE 1      /* L */
#define Q2E_NOT_CALIBRATED 2   /* U */
#define Q2E_RELATIVE_HEADING 4 /* R */
#define Q2E_JUMPED 8           /* J */

typedef enum { Q2E_NOTHING, Q2E_ANGLES, Q2E_QUATERNION, Q2E_MOTION } q2e_news;

typedef struct {
    uint16_t count;
    uint32_t ms;     /* wraps after 49.7 days, as millis() does */
    char seq[4];     /* such as "ZYX" */
    float angles[3]; /* degrees, in the order of seq */
    uint8_t flags;

    /* Only with the board's setting `extras`. They arrive just after the angles. */
    bool has_quaternion, has_motion;
    float quaternion[4];   /* w, x, y, z */
    float gyro[3];         /* rad/s */
    float acceleration[3]; /* m/s^2, with gravity */
} q2e_frame;

typedef struct {
    q2e_frame frame;  /* the newest; a damaged sentence never changes it */
    uint32_t damaged; /* sentences that were cut short, or had a wrong checksum or shape */
    char line[96];    /* what has come since the last '$' */
    uint8_t length;
    bool in_sentence;
} q2e_reader;

/* Each q2e_take_ function moves *at past what it has read, and is false if that was not there. */

static inline bool q2e_take_text(const char **at, const char *text) {
    const char *next = *at;
    while (*text) {
        if (*next++ != *text++) return false;
    }
    *at = next;
    return true;
}

static inline bool q2e_is_digit(char c) { return c >= '0' && c <= '9'; }

static inline bool q2e_take_whole(const char **at, uint32_t *value) {
    const char *start = *at;
    for (*value = 0; q2e_is_digit(**at); ++*at) *value = *value * 10 + (uint32_t)(**at - '0');
    return *at > start;
}

/* Decimal numbers, each after a comma. */
static inline bool q2e_take_numbers(const char **at, float *values, uint8_t count) {
    for (; count; --count, ++values) {
        float digits = 0, scale = 1;
        if (!q2e_take_text(at, ",")) return false;
        if (q2e_take_text(at, "-")) scale = -1;
        if (!q2e_is_digit(**at)) return false;
        for (; q2e_is_digit(**at); ++*at) digits = digits * 10 + (float)(**at - '0');
        if (!q2e_take_text(at, ".")) return false;
        for (; q2e_is_digit(**at); ++*at, scale *= 10) digits = digits * 10 + (float)(**at - '0');
        *values = digits / scale;
    }
    return true;
}

static inline bool q2e_take_seq(const char **at, char *seq) {
    for (uint8_t i = 0; i < 3; ++i, ++*at) {
        char axis = seq[i] = **at;
        if (!(axis >= 'X' && axis <= 'Z') && !(axis >= 'x' && axis <= 'z')) return false;
    }
    return true;
}

static inline bool q2e_take_angles(const char **at, q2e_frame *frame) {
    if (!(q2e_take_text(at, ",") && q2e_take_whole(at, &frame->ms) && q2e_take_text(at, ",") &&
          q2e_take_seq(at, frame->seq) && q2e_take_numbers(at, frame->angles, 3) &&
          q2e_take_text(at, ","))) {
        return false;
    }
    for (frame->flags = 0; **at >= 'A' && **at <= 'Z'; ++*at) { /* new letters are passed over */
        if (**at == 'L') frame->flags |= Q2E_HOLD_ACTIVE;
        if (**at == 'U') frame->flags |= Q2E_NOT_CALIBRATED;
        if (**at == 'R') frame->flags |= Q2E_RELATIVE_HEADING;
        if (**at == 'J') frame->flags |= Q2E_JUMPED;
    }
    frame->has_quaternion = frame->has_motion = false;
    return true;
}

static inline bool q2e_take_motion(const char **at, q2e_frame *frame) {
    if (!q2e_take_numbers(at, frame->gyro, 3)) return false;
    for (uint8_t i = 0; i < 3; ++i) frame->gyro[i] *= 0.017453293f; /* the wire has deg/s */
    return q2e_take_numbers(at, frame->acceleration, 3);
}

/* Whether `end` is the '*' that ends the line, before the XOR of all from `line` up to it. */
static inline bool q2e_checksum_holds(const char *line, const char *end) {
    const char *hex = "0123456789ABCDEF";
    uint8_t sum = 0;
    while (line < end) sum ^= (uint8_t)*line++;
    return end[0] == '*' && end[1] == hex[sum >> 4] && end[2] == hex[sum & 15];
}

static inline q2e_news q2e_read_line(q2e_reader *reader) {
    const char *at = reader->line;
    q2e_frame frame = reader->frame;
    uint32_t count = 0;
    q2e_news news = q2e_take_text(&at, "PQ2E,")   ? Q2E_ANGLES
                    : q2e_take_text(&at, "PQ2Q,") ? Q2E_QUATERNION
                    : q2e_take_text(&at, "PQ2M,") ? Q2E_MOTION
                                                  : Q2E_NOTHING;
    if (news == Q2E_NOTHING) return news; /* some other talker's sentence */

    bool whole = q2e_take_whole(&at, &count) && count <= 0xFFFF;
    if (news == Q2E_ANGLES) whole = whole && q2e_take_angles(&at, &frame);
    if (news == Q2E_QUATERNION) whole = whole && q2e_take_numbers(&at, frame.quaternion, 4);
    if (news == Q2E_MOTION) whole = whole && q2e_take_motion(&at, &frame);
    if (!whole || !q2e_checksum_holds(reader->line, at)) {
        ++reader->damaged;
        return Q2E_NOTHING;
    }
    /* An extra whose own angles were lost must not join the angles before. */
    if (news != Q2E_ANGLES && (count != frame.count || !frame.seq[0])) return Q2E_NOTHING;

    frame.count = (uint16_t)count;
    if (news == Q2E_QUATERNION) frame.has_quaternion = true;
    if (news == Q2E_MOTION) frame.has_motion = true;
    reader->frame = frame;
    return news;
}

/* Takes the next byte from the board, and says which part of reader->frame is new, if any. */
static inline q2e_news q2e_feed(q2e_reader *reader, char byte) {
    q2e_news news = Q2E_NOTHING;
    bool full = reader->length == sizeof reader->line - 1;
    if (byte == '$' || byte == '\r' || byte == '\n' || full) {
        reader->line[reader->length] = '\0';
        if (reader->in_sentence) news = q2e_read_line(reader);
        reader->in_sentence = byte == '$';
        reader->length = 0;
    } else if (reader->in_sentence) {
        reader->line[reader->length++] = byte;
    }
    return news;
}

#endif
