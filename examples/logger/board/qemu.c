/* QEMU's mps2-an386. SysTick paces the samples, and two files on the host, reached by
 * semihosting, stand for the converter and the storage. Each holds one whole number a line. */
#include "board.h"

#define INPUT_FILE "recording.csv"
#define OUTPUT_FILE "logged.csv"
#define CLOCK_HZ 25000000u

#define SYST_CSR (*(volatile uint32_t *)0xe000e010u)
#define SYST_RVR (*(volatile uint32_t *)0xe000e014u)
#define SYST_CVR (*(volatile uint32_t *)0xe000e018u)
enum { SYST_ENABLE = 1, SYST_INTERRUPT = 2, SYST_CORE_CLOCK = 4 };

enum { SYS_OPEN = 0x01, SYS_WRITE0 = 0x04, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_EXIT = 0x18 };
enum { MODE_READ = 1, MODE_WRITE = 5 };
enum { EXIT_DONE = 0x20026, EXIT_ERROR = 0x20023 };
enum { END = -1, LINE_SIZE = sizeof "-2147483648\n" };

static uintptr_t input, output;
static volatile bool stopped;

static uintptr_t semihost(uintptr_t operation, const void *argument)
{
    register uintptr_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static void print(const char *text)
{
    semihost(SYS_WRITE0, text);
}

static uintptr_t open_file(const char *name, uintptr_t mode)
{
    size_t length = 0;
    while (name[length] != '\0') {
        length++;
    }
    const uintptr_t handle = semihost(SYS_OPEN, (uintptr_t[]){(uintptr_t)name, mode, length});
    if (handle == UINTPTR_MAX) {
        print(name);
        board_fail(": cannot open it");
    }
    return handle;
}

static int read_character(void)
{
    static unsigned char buffer[512];
    static size_t next, filled;
    if (next == filled) {
        const uintptr_t request[] = {input, (uintptr_t)buffer, sizeof buffer};
        const uintptr_t unread = semihost(SYS_READ, request);
        if (unread > sizeof buffer) {
            board_fail(INPUT_FILE ": cannot read it");
        }
        next = 0;
        filled = sizeof buffer - unread;
    }
    return next < filled ? buffer[next++] : END;
}

/* False at the end of the recording. */
static bool read_sample(int32_t *sample)
{
    int c;
    do {
        c = read_character();
    } while (c == '\r' || c == '\n');
    if (c == END) {
        return false;
    }
    const bool negative = c == '-';
    if (negative) {
        c = read_character();
    }
    int32_t magnitude = 0;
    int digits = 0;
    for (; c >= '0' && c <= '9' && digits < 9; c = read_character(), digits++) {
        magnitude = 10 * magnitude + (c - '0');
    }
    if (digits == 0 || (c != '\r' && c != '\n' && c != END)) {
        board_fail(INPUT_FILE ": each line must be a whole number of at most 9 digits");
    }
    *sample = negative ? -magnitude : magnitude;
    return true;
}

/* Writes the number and a line end at the back of line, and returns where they start. */
static char *format(char line[LINE_SIZE], uint32_t magnitude, bool negative)
{
    char *start = line + LINE_SIZE;
    *--start = '\0';
    *--start = '\n';
    do {
        *--start = (char)('0' + magnitude % 10);
        magnitude /= 10;
    } while (magnitude != 0);
    if (negative) {
        *--start = '-';
    }
    return start;
}

void systick_handler(void)
{
    int32_t sample;
    if (read_sample(&sample)) {
        on_sample(sample);
    } else {
        SYST_RVR = CLOCK_HZ / 100; /* tick on, slowly, so that board_sleep always returns */
        stopped = true;
    }
}

void board_start(uint32_t sample_rate_hz)
{
    input = open_file(INPUT_FILE, MODE_READ);
    output = open_file(OUTPUT_FILE, MODE_WRITE);
    SYST_RVR = CLOCK_HZ / sample_rate_hz - 1;
    SYST_CVR = 0;
    SYST_CSR = SYST_ENABLE | SYST_INTERRUPT | SYST_CORE_CLOCK;
}

bool board_stopped(void)
{
    return stopped;
}

void board_sleep(void)
{
    __asm__ volatile("wfi" : : : "memory");
}

void board_store(const int32_t *samples, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char line[LINE_SIZE];
        const bool negative = samples[i] < 0;
        const uint32_t bits = (uint32_t)samples[i];
        const char *text = format(line, negative ? 0u - bits : bits, negative);
        const uintptr_t length = (uintptr_t)(line + LINE_SIZE - 1 - text);
        if (semihost(SYS_WRITE, (uintptr_t[]){output, (uintptr_t)text, length}) != 0) {
            board_fail(OUTPUT_FILE ": cannot write it");
        }
    }
}

void board_report(const char *label, uint32_t value)
{
    char line[LINE_SIZE];
    print(label);
    print(": ");
    print(format(line, value, false));
}

void board_exit(bool success)
{
    for (;;) {
        semihost(SYS_EXIT, (const void *)(success ? EXIT_DONE : EXIT_ERROR));
    }
}

void board_fail(const char *reason)
{
    print(reason);
    print("\n");
    board_exit(false);
}
