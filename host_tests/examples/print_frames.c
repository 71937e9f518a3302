/* Feeds standard input to the Arduino header, and prints a line for each piece of news. */

#include <stdio.h>

#include "q2e.h"

static void print_numbers(const float *values, int count) {
    for (int i = 0; i < count; ++i) printf(" %.9g", (double)values[i]);
    printf("\n");
}

int main(void) {
    static q2e_reader reader;
    const q2e_frame *frame = &reader.frame;
    for (int byte; (byte = getchar()) != EOF;) {
        q2e_news news = q2e_feed(&reader, (char)byte);
        if (news == Q2E_ANGLES && !frame->has_quaternion && !frame->has_motion) {
            printf("E %u %lu %s %u", frame->count, (unsigned long)frame->ms, frame->seq,
                   frame->flags);
            print_numbers(frame->angles, 3);
        } else if (news == Q2E_QUATERNION && frame->has_quaternion) {
            printf("Q %u", frame->count);
            print_numbers(frame->quaternion, 4);
        } else if (news == Q2E_MOTION && frame->has_motion) {
            printf("M %u %.9g %.9g %.9g", frame->count, (double)frame->gyro[0],
                   (double)frame->gyro[1], (double)frame->gyro[2]);
            print_numbers(frame->acceleration, 3);
        }
    }
    printf("damaged %lu\n", (unsigned long)reader.damaged);
    return 0;
}
