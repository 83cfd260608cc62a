"""A control system, played by pymodbus.

    pymodbus_client.py HOST PORT

Each line of standard input is JSON: a method of the client, and its arguments by name. Each answer is a line of JSON:
the bits or registers that were read, or `{"exception": CODE}`, or `{"error": TEXT}`.
"""

import json
import logging
import sys

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

logging.disable()
client = ModbusTcpClient(sys.argv[1], port=int(sys.argv[2]), timeout=20, retries=0)
for line in sys.stdin:
    method, arguments = json.loads(line)
    try:
        reply = getattr(client, method)(**arguments)
        if reply.isError():
            answer = {"exception": reply.exception_code}
        else:
            answer = reply.registers or [int(bit) for bit in reply.bits[: arguments["count"]]]
    except (ModbusException, OSError) as error:
        answer = {"error": str(error)}
    print(json.dumps(answer), flush=True)
