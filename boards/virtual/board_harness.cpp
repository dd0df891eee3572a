// Clocks the whole gateware, with a UART on its serial pins. The ADC's pins are left to the caller.
#include <deque>
#include <vector>

#include "simulation.h"

struct Board : Simulation {
    int divisor;
    std::deque<uint8_t> to_board;
    std::vector<uint8_t> from_board;
    // Clocks into the byte on each line, or -1 between bytes.
    int sending = -1, hearing = -1;
    unsigned heard = 0;

    void serve_uart() {
        if (sending < 0 && !to_board.empty()) sending = 0;
        if (sending >= 0) {
            top->rx = (to_board.front() << 1 | 1 << 9) >> sending / divisor & 1;
            if (++sending == 10 * divisor) {
                to_board.pop_front();
                sending = -1;
            }
        }
        if (hearing < 0 && !top->tx) hearing = 0;
        if (hearing >= 0 && hearing++ % divisor == divisor / 2) {
            heard = heard >> 1 | top->tx << 9;
            if (hearing > 9 * divisor) {
                if (top->tx) from_board.push_back(heard >> 1);
                hearing = -1;
            }
        }
    }
};

EXPORTED Board* board_open(int divisor, int adc_in) {
    auto* board = new Board();
    board->divisor = divisor;
    board->top->rx = 1;
    board->top->adc_in = adc_in;
    board->reset();
    return board;
}

// Runs for `clocks`, or until the ADC's inputs change. Returns the clocks run, shifted up 16 bits,
// then the lamps shifted up 8, then those inputs.
EXPORTED int64_t board_run(Board* board, int64_t clocks, int adc_in) {
    Vtop* top = board->top.get();
    const int before = top->adc_out;
    top->adc_in = adc_in;
    int64_t run = 0;
    for (; run < clocks && top->adc_out == before; run++) {
        board->serve_uart();
        board->clock();
    }
#ifdef WITH_BEAT
    const int beat = top->beat;
#else
    const int beat = 0;
#endif
    return run << 16 | beat << 11 | top->fault << 10 | top->lead_off << 9 | top->running << 8 | top->adc_out;
}

EXPORTED void board_write(Board* board, const uint8_t* bytes, int count) {
    board->to_board.insert(board->to_board.end(), bytes, bytes + count);
}

EXPORTED int board_read(Board* board, uint8_t* bytes, int room) {
    const int count = std::min<int>(room, board->from_board.size());
    std::copy_n(board->from_board.begin(), count, bytes);
    board->from_board.erase(board->from_board.begin(), board->from_board.begin() + count);
    return count;
}

EXPORTED void board_close(Board* board) { delete board; }
