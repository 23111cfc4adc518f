"""Send your own traffic across a migration.

    python examples/own_traffic.py

Needs Linux, and root or sudo. In the paper's Figure 5, link a-b of req1 moves to make room for
req2. Meanwhile c pings b, which takes it through a and over that link.
"""

import vnbed

with vnbed.open_testbed("figure5") as testbed:
    testbed.step()
    ping = testbed.start("req1:c", ["ping", "-q", "-i", "0.02", "-c", "100", "b"], seconds=60)

    for event in testbed.step():
        print(event.event, event.request)
    for path in testbed.tenants["req1"].embedding.links[0].paths:
        print("a-b has", path.bandwidth, "units on", "-".join(path.nodes))

    ping.wait()
    print(ping.output)
