// Prints the attitude from a q2e board ten times a second.
//
// Wire the q2e board's TX to this board's RX1, and ground to ground. On a board with one serial
// port, such as an Uno, wire it to RX and write Serial for Serial1.

#include "q2e.h"

q2e_reader reader;

void setup() {
    Serial.begin(115200);
    Serial1.begin(115200);
}

void loop() {
    // Keep delay() out of this loop: an AVR's receive buffer holds only one frame.
    while (Serial1.available()) {
        if (q2e_feed(&reader, Serial1.read()) == Q2E_ANGLES && reader.frame.count % 10 == 0) {
            for (float angle : reader.frame.angles) {  // yaw, pitch and roll, unless `seq` is set
                Serial.print(angle);
                Serial.print(' ');
            }
            Serial.println(reader.frame.flags & Q2E_NOT_CALIBRATED ? "not calibrated" : "");
        }
    }
}
