/* Runs a sketch on an emulated Uno, in real time: host SKETCH.elf INPUTS FD
 *
 * Each conversion takes the next line of INPUTS, "MILLIVOLTS LEAD_OFF", for A0 and D10, round and round.
 * What the UART sends is written to the open file descriptor FD.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { CLOCK_HZ = 16000000, SLICE = CLOCK_HZ / 500 };

static avr_t *avr;
static FILE *inputs;
static unsigned char sent[4096];
static size_t count;

static void on_conversion(avr_irq_t *irq, uint32_t value, void *unused) {
  unsigned millivolts, lead_off;
  if (fscanf(inputs, "%u %u", &millivolts, &lead_off) != 2) {
    rewind(inputs);
    if (fscanf(inputs, "%u %u", &millivolts, &lead_off) != 2) exit(2);
  }
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), millivolts);
  avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 2), lead_off);
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused) {
  if (count < sizeof sent) sent[count++] = value;
}

static void no_sleep(avr_t *unused, avr_cycle_count_t cycles) {}

static double seconds(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + 1e-9 * t.tv_nsec;
}

int main(int argc, char **argv) {
  static elf_firmware_t firmware;
  if (argc != 4 || elf_read_firmware(argv[1], &firmware) || !(inputs = fopen(argv[2], "r"))) {
    fprintf(stderr, "usage: host SKETCH.elf INPUTS FD\n");
    return 2;
  }
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = CLOCK_HZ;
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr->sleep = no_sleep;

  uint32_t flags = 0; /* no echo on the console, and no naps while the sketch polls */
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, NULL);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion, NULL);

  for (const double began = seconds();; count = 0) {
    for (const avr_cycle_count_t end = avr->cycle + SLICE; avr->cycle < end;) {
      const int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) return 1;
    }
    const double early = began + (double)avr->cycle / CLOCK_HZ - seconds();
    if (early > 0) usleep(1e6 * early);
    if (write(atoi(argv[3]), sent, count) < 0) continue; /* nobody is reading: a board does not wait */
  }
}
