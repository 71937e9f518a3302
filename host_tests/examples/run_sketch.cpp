// Runs the Arduino sketch, with standard input as Serial1 and standard output as Serial.

#include <cstdio>

struct Port {
    void begin(long) {}
    bool available() { return std::ungetc(std::getchar(), stdin) != EOF; }
    int read() { return std::getchar(); }
    void print(float number) { std::printf("%.2f", number); }
    void print(char letter) { std::putchar(letter); }
    void println(const char *text) { std::puts(text); }
} Serial, Serial1;

#include "read_q2e.ino"

int main() {
    setup();
    loop();
}
