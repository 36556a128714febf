"""Checks the envelope on standard input with the reference libraries, under a signer file's key."""

import json
import re
import sys

from cryptography.hazmat.primitives.serialization import load_ssh_public_key
from google.protobuf.json_format import Parse, ParseDict
from in_toto_attestation.predicates.vsa.v1.vsa_pb2 import VerificationSummary
from in_toto_attestation.v1 import statement_pb2
from in_toto_attestation.v1.statement import Statement
from securesystemslib.dsse import Envelope
from securesystemslib.exceptions import VerificationError
from securesystemslib.signer import SSlibKey

given = json.load(sys.stdin)
with open(sys.argv[1]) as file:
    line = re.search(r"ssh-ed25519 \S+", file.read())[0]
key = SSlibKey.from_crypto(load_ssh_public_key(line.encode()), given["signatures"][0]["keyid"])
envelope = Envelope.from_dict(given)
envelope.verify([key], 1)
body = envelope.payload

envelope.payload += b" "
try:
    envelope.verify([key], 1)
    sys.exit("an edited payload was accepted")
except VerificationError:
    pass

statement = Parse(body, statement_pb2.Statement())
Statement.copy_from_pb(statement).validate()
levels = None
if statement.predicate_type == "https://slsa.dev/verification_summary/v1":
    predicate = json.loads(body)["predicate"]
    # The specification has a version and a list of levels. Its protobuf has none, and one string.
    levels = predicate.pop("verifiedLevels")
    del predicate["verifier"]["version"]
    summary = ParseDict(predicate, VerificationSummary())
    assert summary.verifier.id and summary.resource_uri and summary.policy.uri
print(json.dumps({"commit": statement.subject[0].digest["gitCommit"], "levels": levels}))
