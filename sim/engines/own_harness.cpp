// Runs samples through a user's AXI4-Stream core, in a process of its own: the core may print, stop or spin.
// A request is a count and that many words, or -1 for a reset. The answer is the numbers of words taken and
// given, and then the latter.
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <vector>

// The short cuts for our own cores assume that nothing happens on a falling edge.
#undef PINNED_VERILATOR
#define PINNED_VERILATOR 0
#include "simulation.h"

static void reset(Simulation& simulation) {
    simulation.top->s_axis_tvalid = 0;
    for (int clock = 0; clock < RESET_CLOCKS; clock++) simulation.reset();
}

// The arguments: the two pipes, the clocks and the seconds to wait for an output, and a waveform's file.
int main(int, char** arguments) {
    FILE* requests = fdopen(atoi(arguments[1]), "rb");
    FILE* answers = fdopen(atoi(arguments[2]), "wb");
    const int64_t patience = atoll(arguments[3]);
    const int seconds = atoi(arguments[4]);
    Simulation simulation(arguments[5]);
    Vtop* top = simulation.top.get();
    top->s_axis_tdata = 0;
    top->m_axis_tready = 1;
    SIDE_INPUTS_LOW
    alarm(seconds);
    reset(simulation);
    uint64_t clocks = 0;
    for (int64_t count; alarm(0), fread(&count, sizeof count, 1, requests);) {
        alarm(seconds);
        if (count < 0) {
            reset(simulation);
            continue;
        }
        std::vector<uint64_t> in(count), out;
        if (fread(in.data(), sizeof in[0], count, requests) != in.size()) break;
        int64_t taken = 0, given = 0;
        for (int64_t waited = 0; given < count && given <= taken && waited < patience; waited++) {
            top->s_axis_tvalid = taken < count;
            if (taken < count) top->s_axis_tdata = in[taken];
            simulation.settle();
            taken += top->s_axis_tvalid && top->s_axis_tready;
            if (top->m_axis_tvalid) {
                out.push_back(top->m_axis_tdata);
                given++;
                waited = 0;
            }
            simulation.clock();
            if (Verilated::gotFinish()) return 1;
            if (++clocks % 1024 == 0) alarm(seconds);
        }
        const int64_t counts[] = {taken, given};
        fwrite(counts, sizeof counts, 1, answers);
        fwrite(out.data(), sizeof out[0], given, answers);
        fflush(answers);
    }
    return 0;
}
