// Runs samples through a design's AXI4-Stream ports as fast as it takes them.
#include "simulation.h"

EXPORTED Simulation* stream_open(const char* waveform) {
    auto* simulation = new Simulation(waveform);
    Vtop* top = simulation->top.get();
    top->s_axis_tdata = 0;
    top->s_axis_tvalid = 0;
    top->m_axis_tready = 1;
    SIDE_INPUTS_LOW
    simulation->reset();
    return simulation;
}

EXPORTED void stream_reset(Simulation* simulation) {
    simulation->top->s_axis_tvalid = 0;
    simulation->reset();
}

// Returns how many outputs came: fewer than `count` if `patience` clocks passed without one.
EXPORTED int64_t stream_run(Simulation* simulation, const uint64_t* in, uint64_t* out, int64_t count,
                            int64_t patience) {
    Vtop* top = simulation->top.get();
    int64_t sent = 0, received = 0;
    bool taken = true;
    for (int64_t waited = 0; received < count && waited < patience; waited++) {
        if (taken) {
            top->s_axis_tvalid = sent < count;
            if (sent < count) top->s_axis_tdata = in[sent];
            simulation->settle();
        }
        taken = top->s_axis_tvalid && top->s_axis_tready;
        sent += taken;
        if (top->m_axis_tvalid) {
            out[received++] = top->m_axis_tdata;
            waited = 0;
        }
        simulation->clock();
    }
    return received;
}

EXPORTED void stream_close(Simulation* simulation) { delete simulation; }
