"""The two nodes of the conformance cases, and their messages as decoded by tshark."""

import sipsim

UE = "3ffe:501:ffff:1000::1000"
PCSCF = "3ffe:501:ffff:100::10"

# Milenage test set 1 (TS 35.207), whose K and OP the cases use.
RAND = "23553cbe9637a89d218ae64dae47bf35"
IK = "f769bcd751044604127672711c6d3441"


def build_rand_option(rand=RAND):
    """Sets the RAND of the tester's challenge. The quotes keep an all-digit value a string."""
    return "--set", f'nodes.P-CSCFa1.subscriber.aka.rand="{rand}"'


def build_esp_options(ik=IK):
    """TS 33.203 annex I: the key of HMAC-SHA-1-96 is IK and 32 zero bits."""
    return ["-o", "esp.enable_encryption_decode:TRUE", "-o", "esp.enable_authentication_check:TRUE",
            "-o", f'uat:esp_sa:"IPv6","*","*","*","NULL","","HMAC-SHA-1-96 [RFC2404]",'
                  f'"0x{ik}00000000"']


def read_packets(run, *fields):
    """Returns the fields of each packet by name. "message" is "> INVITE" from the UE, "< 180
    INVITE" to it, or empty if the packet completes no SIP message."""
    rows = run.tshark("", "ipv6.src", "sip.Status-Code", "sip.CSeq.method", *fields,
                      options=build_esp_options())
    arrows = {UE: ">", PCSCF: "<"}
    return [{"message": method and " ".join(filter(None, [arrows[source], status, method])),
             **dict(zip(fields, values))} for source, status, method, *values in rows]


class TestCase(sipsim.TestCase):
    def run_case(self, name, *arguments, **changes):
        """Runs a case with the published RAND and additional scenario keys, such as `faults`."""
        rand = () if name.endswith("giba") else build_rand_option()
        return self.run_scenario({"name": name, "include": [name], **changes}, *rand, *arguments)
