"""Anyone's check of a document or a pack, against this market's keys and its log."""

from starlette.datastructures import UploadFile
from starlette.responses import Response

from istmo_gateway.access.guard import address_of
from istmo_gateway.documents.keys import fingerprint, public_keys_in, public_pems
from istmo_gateway.documents.seal import NotGenuine, open_seal
from istmo_gateway.documents.verify import Verifier, Witness
from istmo_gateway.portal.frame import Pages
from istmo_gateway.portal.visit import TheVisit

pages = Pages()


@pages.get("/verify")
async def blank(visit: TheVisit) -> Response:
    return visit.show("verify", findings=(), fault=None)


@pages.post("/verify")
async def verify(visit: TheVisit) -> Response:
    """Nothing is unpacked or recomputed unless the operator signed it."""
    await visit.gateway.door.limit_sign_ins(address_of(visit.request))
    file = visit.form.get("file")
    content = await file.read() if isinstance(file, UploadFile) else b""

    def check() -> Response:
        keys = public_keys_in(public_pems(visit.gateway.settings.log).encode(), "")
        try:
            seal = open_seal(content, {fingerprint(key): key for key in keys})
            findings = Verifier(Witness.in_log(visit.state, seal)).findings("", content, seal)
        except NotGenuine as fault:
            return visit.show("verify", 422, findings=(), fault=str(fault))
        return visit.show("verify", findings=findings, fault=None)

    return await visit.in_lane(check, visit.gateway.pack)
