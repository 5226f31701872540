/* A seismic logger: 20 kHz in, 100 Hz out.
 *
 * The interrupt only queues each sample. The main loop filters them in blocks, which takes fewer
 * cycles than one at a time, and slow storage then delays the queue and not the converter. */
#include <stdatomic.h>

#include "board/board.h"
#include "decimator.h"
#include "seismometer.h"

#define SAMPLE_RATE_HZ 20000u
#define BLOCK 64u
#define QUEUE (4u * BLOCK) /* 12.8 ms */

_Static_assert((QUEUE & (QUEUE - 1)) == 0, "the counters wrap, so QUEUE must be a power of two");

/* Each counter has one writer, so there is no lock and interrupts are never masked. */
static decimator_input queue[QUEUE];
static atomic_uint queued, overruns; /* written by the interrupt */
static atomic_uint taken;            /* written by the main loop */

static decimator_state decimator;
static seismometer_state seismometer;

void on_sample(int32_t sample)
{
    const unsigned next = queued;
    if (next - taken == QUEUE) {
        overruns++;
        return;
    }
    queue[next % QUEUE] = sample;
    queued = next + 1;
}

/* Filters and stores the oldest count samples. Only the last block may be short, so none wraps. */
static size_t log_block(unsigned count)
{
    int32_t slow[BLOCK];
    const size_t kept = decimator_process(&decimator, &queue[taken % QUEUE], slow, count);
    taken += count;
    seismometer_process(&seismometer, slow, slow, kept);
    board_store(slow, kept);
    return kept;
}

int main(void)
{
    if (!decimator_self_test() || !seismometer_self_test()) {
        board_fail("a filter failed its self-test");
    }
    decimator_init(&decimator);
    seismometer_init(&seismometer);
    board_start(SAMPLE_RATE_HZ);

    uint32_t stored = 0;
    while (!board_stopped() || queued - taken >= BLOCK) {
        if (queued - taken >= BLOCK) {
            stored += log_block(BLOCK);
        } else {
            board_sleep();
        }
    }
    stored += log_block(queued - taken);

    board_report("samples in", taken);
    board_report("samples out", stored);
    board_report("overruns", overruns);
    return overruns == 0 ? 0 : 1;
}
