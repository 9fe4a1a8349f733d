// An ECG board for rtecg: an Arduino Uno or Nano (ATmega328P) behind an AD8232 or any analogue front end.
// It speaks the native protocol (docs/native-protocol.md), so `rtecg monitor serial:PORT` needs no options.
//
// Not a medical device. While anyone is connected, run the computer on its battery or use a USB isolator.
//
//   front end OUTPUT -> A0        LO+ -> D10        LO- -> D11

#include <util/atomic.h>

const uint16_t RATE_HZ = 500;  // 31 to 700; exact if it divides F_CPU / 8
const uint32_t BAUD = 115200;
const uint8_t ECG_INPUT = 0;  // A0

// High while an electrode is off. Set HAS_LEAD_OFF to false if they are not wired: open pins float.
const bool HAS_LEAD_OFF = true;
const uint8_t LEAD_OFF_PINS[] = {10, 11};

// With a gain of 0, rtecg gets ADC counts. Give the front end's true gain, and it gets millivolts.
const float GAIN = 0;
const float ADC_RANGE_MV = 5000;
const int32_t ZERO_CODE = 338;  // the output at rest: half of an AD8232's 3.3 V supply
// The output is sure to reach only 0.1 V from each supply rail. At these codes and beyond, rtecg says `clipped`.
// For a front end that fills the converter's range, use 0 and 1023.
const int32_t LOWEST_CODE = 20, HIGHEST_CODE = 655;

const uint16_t TIMER_TICKS = F_CPU / 8 / RATE_HZ;

// The payloads. The AVR is little-endian and its float is IEEE 754, as the protocol wants.
struct __attribute__((packed)) Description {
  uint8_t type, version, channels, bytesPerValue;
  float rate, millivoltsPerCount;
  int32_t zero, lowest, highest;
  char label[4];
};

struct __attribute__((packed)) Sample {
  uint8_t type;
  uint32_t counter;
  uint8_t leadOff;
  int16_t code;
};

// From the interrupts to loop(). If it fills, the counter tells the host what was dropped.
const uint8_t QUEUE_LENGTH = 32;
Sample queue[QUEUE_LENGTH];
volatile uint8_t head, tail;

ISR(TIMER1_COMPA_vect) { ADCSRA |= _BV(ADSC); }

ISR(ADC_vect) {
  static uint32_t counter;
  const bool off = HAS_LEAD_OFF && (digitalRead(LEAD_OFF_PINS[0]) || digitalRead(LEAD_OFF_PINS[1]));
  const Sample sample = {2, counter++, off, (int16_t)ADC};
  const uint8_t next = (head + 1) % QUEUE_LENGTH;
  if (next != tail) {
    queue[head] = sample;
    head = next;
  }
}

uint32_t crc32(const uint8_t *bytes, uint8_t size) {
  uint32_t crc = 0xFFFFFFFF;
  while (size--) {
    crc ^= *bytes++;
    for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320 : crc >> 1;
  }
  return ~crc;
}

// Appends the CRC and sends the frame. COBS replaces each zero with the distance to the next one;
// a frame as short as ours needs no more of it than that.
void send(const void *payload, uint8_t size) {
  uint8_t frame[1 + sizeof(Description) + 4 + 1];
  const uint32_t crc = crc32((const uint8_t *)payload, size);
  memcpy(frame + 1, payload, size);
  memcpy(frame + 1 + size, &crc, 4);
  const uint8_t end = 1 + size + 4;
  frame[0] = frame[end] = 0;
  uint8_t nextZero = end;
  for (uint8_t i = end; i--;) {
    if (frame[i] == 0) {
      frame[i] = nextZero - i;
      nextZero = i;
    }
  }
  Serial.write(frame, end + 1);
}

void describe() {
  const float scale = GAIN ? ADC_RANGE_MV / 1024 / GAIN : 0;
  const float rate = F_CPU / 8.0 / TIMER_TICKS;
  const Description description = {1, 1, 1, 2, rate, scale, ZERO_CODE, LOWEST_CODE, HIGHEST_CODE, "ECG"};
  send(&description, sizeof description);
}

void setup() {
  Serial.begin(BAUD);
  Serial.write((uint8_t)0);  // ends whatever the boot loader sent

  ADMUX = _BV(REFS0) | ECG_INPUT;      // against the supply
  ADCSRA = _BV(ADEN) | _BV(ADIE) | 7;  // F_CPU / 128: 104 us a conversion
  TIMSK0 = 0;                          // the millis() interrupt would only add jitter

  TCCR1A = 0;
  TCCR1B = _BV(WGM12) | _BV(CS11);  // count F_CPU / 8, up to OCR1A
  OCR1A = TIMER_TICKS - 1;
  TCNT1 = 0;
  TIMSK1 = _BV(OCIE1A);
}

void loop() {
  static uint16_t untilDescription;
  if (tail == head) return;
  Sample sample;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    sample = queue[tail];
    tail = (tail + 1) % QUEUE_LENGTH;
  }
  if (untilDescription-- == 0) {
    describe();
    untilDescription = RATE_HZ / 4;
  }
  send(&sample, sizeof sample);
}
