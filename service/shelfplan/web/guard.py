"""Who may come in, and how much they may send."""

import asyncio
import hashlib
import hmac
import time
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from shelfplan.messages.limits import MAX_MESSAGE_BYTES
from shelfplan.web.context import refusal, shared

_COOKIE = "shelfplan_session"
_SESSION_SECONDS = 12 * 3600
_MOST_SIGN_IN_BYTES = 16 * 1024
_BODY_SECONDS = 120
_LINGER_SECONDS = 5
_CHALLENGE = {"www-authenticate": "Bearer"}


class Guard:
    def __init__(self, app: ASGIApp, on_loopback: bool) -> None:
        self._app, self._on_loopback = app, on_loopback

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        exchange = _Exchange(request, receive, send)
        try:
            self._admit(request)
            exchange.check_size(int(request.headers.get("content-length", 0)))
        except HTTPException as fault:
            await refusal(request, fault.status_code, fault.detail, fault.headers)(
                scope, receive, exchange.send
            )
        else:
            await self._app(scope, exchange.receive, exchange.send)

    def _admit(self, request: Request) -> None:
        token = _token(request)
        if token is None and not self._on_loopback:
            raise HTTPException(
                403,
                "The service listens beyond loopback, so this needs SHELFPLAN_API_TOKEN.",
            )
        # Any website can point a name of its own at 127.0.0.1. It cannot learn a token.
        if token is None and not _names_loopback(request.headers.get("host", "")):
            raise HTTPException(403, "Without SHELFPLAN_API_TOKEN, the service answers only as localhost.")
        if request.method not in ("GET", "HEAD") and _is_from_another_site(request):
            raise HTTPException(403, "This request came from another website, so nothing was done.")
        if token is not None and request.scope["path"] != "/sign-in" and not _is_known(request, token):
            raise HTTPException(401, "This needs the service's token.", _CHALLENGE)


class _Exchange:
    """Bounds a request's body, and gives its response the headers that a browser enforces."""

    def __init__(self, request: Request, receive: Receive, send: Send) -> None:
        self._receive, self._send, self._size, self._is_read = receive, send, 0, False
        self._most = _MOST_SIGN_IN_BYTES if request.scope["path"] == "/sign-in" else MAX_MESSAGE_BYTES
        self._deadline: float | None = None
        sources = shared(request).templates.globals
        self._policy = (
            f"default-src 'none'; script-src {sources['script_source']}; "
            f"style-src {sources['style_source']}; img-src data:; connect-src 'self'; "
            "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
        )

    def check_size(self, size: int) -> None:
        if size > self._most:
            raise HTTPException(413, f"The request is larger than the limit of {self._most:,} bytes.")

    async def receive(self) -> Message:
        self._deadline = self._deadline or time.monotonic() + _BODY_SECONDS
        try:
            message = await asyncio.wait_for(self._next(), self._deadline - time.monotonic())
        except TimeoutError:
            raise HTTPException(408, f"The request did not arrive within {_BODY_SECONDS} s.") from None
        self._size += len(message.get("body", b""))
        self.check_size(self._size)
        return message

    async def _next(self) -> Message:
        message = await self._receive()
        self._is_read = not message.get("more_body")
        return message

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message).update(
                {
                    "content-security-policy": self._policy,
                    "x-content-type-options": "nosniff",
                    "referrer-policy": "same-origin",
                    "cache-control": "no-store",
                }
            )
        elif not self._is_read and not message.get("more_body"):
            # A client that is still sending would otherwise see a broken connection, and not the refusal.
            await self._send({**message, "more_body": True})
            with suppress(TimeoutError):
                async with asyncio.timeout(_LINGER_SECONDS):
                    while not self._is_read:
                        await self._next()
            message = {"type": "http.response.body"}
        await self._send(message)


async def sign_in(request: Request) -> Response:
    token, form = _token(request), await request.form(max_files=0)
    if token is not None and not _are_equal(str(form.get("token", "")).strip(), token):
        raise HTTPException(401, "That is not the service's token." if form else "Sign in.", _CHALLENGE)
    page = request.query_params.get("page", "")
    response = RedirectResponse(
        page if page.startswith(("/today?", "/item", "/what-if?", "/inputs")) else "/", 303
    )
    if token is not None:
        # Behind a proxy the service itself is reached without TLS, but the browser says what it used.
        is_secure = request.headers.get("origin", "").startswith("https:")
        session = _session(str(int(time.time()) + _SESSION_SECONDS), token)
        response.set_cookie(
            _COOKIE, session, _SESSION_SECONDS, secure=is_secure, httponly=True, samesite="lax"
        )
    return response


async def sign_out(_: Request) -> Response:
    response = RedirectResponse("/", 303)
    response.delete_cookie(_COOKIE, httponly=True)
    return response


def _token(request: Request) -> str | None:
    token = shared(request).replica.settings.api_token
    return None if token is None else token.get_secret_value()


def _session(ends: str, token: str) -> str:
    """Any replica can check it, and it does not give the token away."""
    return f"{ends}.{hmac.digest(token.encode(), f'session until {ends}'.encode(), 'sha256').hex()}"


def _is_known(request: Request, token: str) -> bool:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return _are_equal(given.strip().encode("latin-1").decode(errors="replace"), token)
    session = request.cookies.get(_COOKIE, "")
    ends = session.partition(".")[0]
    return _are_equal(session, _session(ends, token)) and int(ends) > time.time()


def _are_equal(given: str, secret: str) -> bool:
    """In a time that tells neither the secret's letters nor its length."""
    first, second = (hashlib.sha256(text.encode(errors="replace")).digest() for text in (given, secret))
    return hmac.compare_digest(first, second)


def _names_loopback(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ip_address(name).is_loopback
    except ValueError:
        return False


def _is_from_another_site(request: Request) -> bool:
    """Browsers send one of these headers with every POST, and no page can set them. Programs send neither."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")
