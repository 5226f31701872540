/* All that the logger needs of its hardware. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Opens the storage, and starts the converter and its interrupt. */
void board_start(uint32_t sample_rate_hz);

/* The application defines this. The interrupt calls it with each conversion. */
void on_sample(int32_t sample);

/* True once on_sample has been called for the last time. */
bool board_stopped(void);

/* Waits for the next interrupt. */
void board_sleep(void);

void board_store(const int32_t *samples, size_t count);

/* Writes "label: value" to the console. */
void board_report(const char *label, uint32_t value);

_Noreturn void board_exit(bool success);
_Noreturn void board_fail(const char *reason);

/* For the vector table. */
void systick_handler(void);

#endif
