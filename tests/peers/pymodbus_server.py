#!/usr/bin/env python3
"""A pymodbus server for tests, driven over standard input.

    pymodbus_server.py rtu | tcp | rtu-over-tcp

Prints "ready PLACE", where PLACE is a pseudo-terminal of its own making (any rate, 8N1) or 127.0.0.1:PORT.
Units 1 and 2 each have 2048 zeroed addresses in every table; other units stay silent.
Each command is one line and is answered with one line. The server ends when its input does.

    set UNIT TABLE ADDRESS VALUE...    answers "ok"
    get UNIT TABLE ADDRESS [COUNT]     answers the values, separated by spaces
    coupler                            answers "ok"; from now on a master's read of coil n gives discrete input n
    ignore FUNCTION                    answers "ok"; from now on requests with this function code get no reply

TABLE is coil, discrete_input, holding_register or input_register. Addresses count from zero.
"""

import asyncio
import contextlib
import fcntl
import os
import sys
import termios
import tty

from pymodbus import FramerType
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

SIZE = 2048
READ_FUNCTIONS = {"coil": 1, "discrete_input": 2, "holding_register": 3, "input_register": 4}
TCP_FRAMERS = {"tcp": FramerType.SOCKET, "rtu-over-tcp": FramerType.RTU}


class Quirks:
    """Alters how the server treats a master's requests. `get` still gives what the tables really hold."""

    is_coupler = False
    ignored_function = None

    @classmethod
    def apply(cls, sending, pdu):
        if sending:
            return pdu
        serve = pdu.datastore_update

        async def ignore(*_):
            raise NoSuchIdException("ignored")

        async def read_inputs(context, unit):
            reply = await serve(context, unit)
            inputs = await context.async_getValues(unit, READ_FUNCTIONS["discrete_input"], pdu.address, pdu.count)
            reply.bits = list(inputs)
            return reply

        if pdu.function_code == cls.ignored_function:
            pdu.datastore_update = ignore
        elif pdu.function_code == READ_FUNCTIONS["coil"] and cls.is_coupler:
            pdu.datastore_update = read_inputs
        return pdu


def make_unit(number):
    bits = [[SimData(0, values=[False] * SIZE, datatype=DataType.BITS)] for _ in range(2)]
    registers = [[SimData(0, values=[0] * SIZE, datatype=DataType.REGISTERS)] for _ in range(2)]
    return SimDevice(number, (*bits, *registers))


def null_modem():
    """Joins two pseudo-terminals back to back, since both programs open theirs by path. Returns the paths."""
    ends = [os.openpty(), os.openpty()]

    def forward(source, sink, terminal):
        # A killed master would otherwise leave its terminal marked exclusive.
        fcntl.ioctl(terminal, termios.TIOCNXCL)
        with contextlib.suppress(BlockingIOError):
            os.write(sink, os.read(source, 4096))

    for (source, terminal), (sink, _) in zip(ends, reversed(ends)):
        tty.setraw(terminal)
        os.set_blocking(source, False)
        asyncio.get_running_loop().add_reader(source, forward, source, sink, terminal)
    return [os.ttyname(terminal) for _, terminal in ends]


async def listen(mode):
    units = [make_unit(1), make_unit(2)]
    options = {"ignore_missing_devices": True, "trace_pdu": Quirks.apply}
    if mode == "rtu":
        ours, theirs = null_modem()
        server = ModbusSerialServer(units, port=ours, baudrate=19200, **options)
        await server.serve_forever(background=True)
        return server, theirs
    server = ModbusTcpServer(units, address=("127.0.0.1", 0), framer=TCP_FRAMERS[mode], **options)
    await server.serve_forever(background=True)
    return server, f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"


async def obey(server, line):
    verb, *words = line.split()
    if verb == "coupler":
        Quirks.is_coupler = True
        return "ok"
    if verb == "ignore":
        Quirks.ignored_function = int(words[0])
        return "ok"
    unit, table, address, *rest = words
    place = (int(unit), READ_FUNCTIONS[table], int(address))
    numbers = [int(word) for word in rest]
    if verb == "get":
        return " ".join(str(int(value)) for value in await server.async_getValues(*place, *numbers))
    if verb == "set":
        holds_bits = READ_FUNCTIONS[table] <= 2
        await server.async_setValues(*place, [bool(number) for number in numbers] if holds_bits else numbers)
        return "ok"
    raise ValueError(f"unknown command {verb}")


async def main(mode):
    server, place = await listen(mode)
    print("ready", place, flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        print(await obey(server, line), flush=True)
    await server.shutdown()


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in ("rtu", *TCP_FRAMERS):
        sys.exit(__doc__)
    asyncio.run(main(sys.argv[1]))
