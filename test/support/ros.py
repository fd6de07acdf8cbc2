"""Runs nodes as processes, and watches them over real DDS. See the fixtures `processes` and `probe`."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

AMR_FLEET = (sys.executable, "-m", "amr_task_allocator")

# A shell's background job ignores Ctrl-C, and children would inherit that. They do not inherit a handler.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)


def wait_until(condition, timeout_s=60.0, what="", idle=lambda: time.sleep(0.02)):
    """Return the condition's first true value. `what` is text, or a function giving it, for when none comes."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s:g} s for {what() if callable(what) else what}"
        idle()
    return value


def ros_arguments(namespace=None, **parameters):
    """`--ros-args` that set a namespace and parameters."""
    words = ["--ros-args", *(["-r", f"__ns:={namespace}"] if namespace else [])]
    for name, value in parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, default=str)}"]
    return words


class Process(subprocess.Popen):
    """A child in a process group of its own, with its output in a file."""

    def __init__(self, command, log, **options):
        self.log = log
        with log.open("wb") as output:
            options = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output, **options}
            super().__init__([str(word) for word in command], start_new_session=True, **options)

    def output(self):
        return self.log.read_text(errors="replace")

    def stop(self, timeout_s=20.0):
        """Press Ctrl-C, kill what is left after the timeout, and return the exit status."""
        if self.poll() is None:
            os.killpg(self.pid, signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                self.wait(timeout_s)
        with suppress(ProcessLookupError):  # its children may have outlived it
            os.killpg(self.pid, signal.SIGKILL)
        return self.wait()


class Processes:
    def __init__(self, folder):
        self._folder = folder
        self._started = []

    def start(self, *words, **options):
        """Start `amr-fleet WORDS`."""
        return self.spawn([*AMR_FLEET, *words], **options)

    def node(self, command, *words, namespace=None, **parameters):
        """Start `amr-fleet COMMAND WORDS --ros-args -p NAME:=VALUE ...`."""
        return self.start(command, *words, *ros_arguments(namespace, **parameters))

    def spawn(self, command, **options):
        """Start any program."""
        process = Process(command, self._folder / f"process-{len(self._started)}.log", **options)
        self._started.append(process)
        return process

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self._started):
            status = process.stop()
            # pytest shows this only for a test that failed.
            print(f"--- {' '.join(process.args)} (exit {status})\n{process.output()[-6000:]}")


class Probe:
    """A node with a context of its own. Its callbacks run only inside `wait_until`, so tests need no locks."""

    def __init__(self, name="probe", **node_options):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self.context = rclpy.Context()
        self.context.init(args=[])
        self.node = rclpy.create_node(name, context=self.context, **node_options)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self._nodes = [self.node]

    def add_node(self, name, namespace, answers=True):
        """A further node. One that does not answer is on the graph, but is never spun."""
        import rclpy

        self._nodes.append(rclpy.create_node(name, namespace=namespace, context=self.context))
        if answers:
            self.executor.add_node(self._nodes[-1])
        return self._nodes[-1]

    def wait_until(self, condition, timeout_s=60.0, what=""):
        return wait_until(condition, timeout_s, what, idle=lambda: self.executor.spin_once(timeout_sec=0.02))

    def result(self, future, timeout_s=60.0):
        self.wait_until(future.done, timeout_s, "a reply")
        return future.result()

    def collect(self, message_type, topic, qos=1000, convert=lambda message: message):
        """A list that grows by each message on the topic."""
        received = []
        self.node.create_subscription(message_type, topic, lambda message: received.append(convert(message)), qos)
        return received

    def collect_json(self, topic, qos=1000):
        from std_msgs.msg import String

        return self.collect(String, topic, qos, lambda message: json.loads(message.data))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        from rclpy.action import ActionClient, ActionServer

        nodes = {*self._nodes, *self.executor.get_nodes()}
        self.executor.shutdown()
        for node in nodes:
            # destroy_node leaves action servers and clients, and they would keep the node on the graph.
            for waitable in list(node.waitables):
                if isinstance(waitable, (ActionClient, ActionServer)):
                    waitable.destroy()
            node.destroy_node()
        self.context.try_shutdown()
