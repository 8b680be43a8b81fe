"""Runs under the system's Python: a tone at 868.1 MHz through each kind of ZeroMQ sink."""

import sys

import pmt
from gnuradio import analog, blocks, gr, zeromq

RATE_HZ = 250e3
endpoint = sys.argv[1]
graph = gr.top_block()
tone = analog.sig_source_c(RATE_HZ, analog.GR_COS_WAVE, 50e3, 0.5)


class Tuner(gr.basic_block):
    def __init__(self):
        super().__init__("tuner", None, None)
        self.message_port_register_in(pmt.intern("command"))
        self.set_msg_handler(pmt.intern("command"), self.tune)

    def tune(self, command):
        tone.set_frequency(868.1e6 - pmt.to_python(command)["freq"])


every_type = pmt.make_tuple(
    pmt.to_pmt((True, None, "word", 1, 2**40, 0.5, 1j, [1, "a"], {"a": 1, "b": 2})),
    pmt.from_uint64(7),
    pmt.cons(pmt.PMT_T, pmt.PMT_F),
    pmt.init_u8vector(3, [1, 2, 3]),
    pmt.init_s16vector(2, [1, 2]),
    pmt.init_f32vector(1, [1]),
    pmt.init_c32vector(2, [1j, 2]),
    pmt.init_c64vector(1, [1j]),
)
tags = blocks.tags_strobe(8, every_type, 700, pmt.intern("mixed"))
add, clock = blocks.add_cc(), blocks.throttle(8, RATE_HZ)
for block in (tone, add, clock):
    block.set_max_output_buffer(2048)
graph.connect(tone, add, clock)
graph.connect(tags, (add, 1))
for name, sink in {
    "plain": zeromq.pub_sink(8, 1, f"{endpoint}plain", 100, False),
    "tagged": zeromq.pub_sink(8, 1, f"{endpoint}tagged", 100, True),
    "keyed": zeromq.pub_sink(8, 1, f"{endpoint}keyed", 100, True, -1, "iq"),
    "vectors": zeromq.pub_sink(8, 64, f"{endpoint}vectors", 100, True),
}.items():
    graph.connect(clock, *[blocks.stream_to_vector(8, 64)] * (name == "vectors"), sink)
for name, make in {"push": zeromq.push_sink, "rep": zeromq.rep_sink}.items():
    # These hold their stream up until a client comes, so each has one of its own.
    own = analog.sig_source_c(RATE_HZ, analog.GR_COS_WAVE, 50e3, 0.5)
    graph.connect(own, blocks.throttle(8, RATE_HZ), make(8, 1, f"{endpoint}{name}", 10, True))
tuner = Tuner()
graph.msg_connect(zeromq.pull_msg_source(f"{endpoint}command", 10, True), "out", tuner, "command")
graph.start()
print("started", flush=True)
graph.wait()
