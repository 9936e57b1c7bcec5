"""These are pieces of work for the tests of the pool. A child must be able to import them."""

import os
import signal
import time

from sbdp_bench.errors import InputError


def reply_with(value, reply):
    reply(value)


def use_and_reply(megabytes, cpu_seconds, reply):
    held = b"x" * (megabytes << 20)
    while time.process_time() < cpu_seconds:
        pass
    reply(len(held))


def refuse_input(reply):
    raise InputError("no such instance")


def exit_silently(reply):
    os._exit(3)


def sleep_long(reply):
    time.sleep(60)


def survive_stop_signals(reply):
    for stop_signal in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        os.kill(os.getpid(), stop_signal)
    reply("alive")
