// A median of three, written directly in Verilog. Check it with:
//     ecgate compare recording.csv -f median:window=3 --verilog examples/median3.v
//     ecgate conform -f median:window=3 --verilog examples/median3.v
module median3 (
    input  wire        clk,
    input  wire        rst,
    input  wire [15:0] s_axis_tdata,
    input  wire        s_axis_tvalid,
    output wire        s_axis_tready,
    output reg  [15:0] m_axis_tdata,
    output reg         m_axis_tvalid,
    input  wire        m_axis_tready
);
    reg        started;
    reg [15:0] last, before_last;

    // As in the golden model, the window starts full of the first sample.
    wire signed [15:0] a = s_axis_tdata;
    wire signed [15:0] b = started ? last : s_axis_tdata;
    wire signed [15:0] c = started ? before_last : s_axis_tdata;
    wire        [15:0] middle = (a < b) == (b < c) ? b : (a < b) == (a < c) ? c : a;

    assign s_axis_tready = !m_axis_tvalid || m_axis_tready;

    always @(posedge clk) begin
        if (s_axis_tready) m_axis_tvalid <= s_axis_tvalid;
        if (s_axis_tready && s_axis_tvalid) begin
            started      <= 1;
            last         <= a;
            before_last  <= b;
            m_axis_tdata <= middle;
        end
        if (rst) begin
            started       <= 0;
            m_axis_tvalid <= 0;
        end
    end
endmodule
