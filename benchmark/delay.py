"""A proxy on loopback that makes a server seem far away, and counts what passes."""

import asyncio
import contextlib
import re
import threading
import time
from collections.abc import Iterator

REQUEST_LINE = re.compile(rb"^[A-Z]+ (/\S*) HTTP/1\.1\r\n", re.MULTILINE)


async def forward(
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
    seconds: float,
    paths: list[str] | None,
) -> None:
    """Delivers each chunk so much later than it came, without holding up the next."""
    chunks: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def receive() -> None:
        with contextlib.suppress(OSError):
            while chunk := await reader.read(1 << 16):
                chunks.put_nowait((time.monotonic() + seconds, chunk))
                if paths is not None:
                    paths.extend(path.decode() for path in REQUEST_LINE.findall(chunk))
        chunks.put_nowait((0, b""))

    receiving = asyncio.create_task(receive())
    with contextlib.suppress(OSError):
        while (item := await chunks.get())[1]:
            await asyncio.sleep(item[0] - time.monotonic())
            writer.write(item[1])
            await writer.drain()
    receiving.cancel()
    writer.close()


@contextlib.contextmanager
def delayed(
    port: int, milliseconds: float, paths: list[str] | None = None
) -> Iterator[int]:
    """Gives a port that leads to `port`, with a round trip of so many milliseconds.

    Connecting costs one round trip too. The path of each plain HTTP request is added
    to `paths`.
    """
    seconds = milliseconds / 1000

    async def connect(
        reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        await asyncio.sleep(seconds)
        server_reader, server_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(
            forward(reader, server_writer, seconds / 2, paths),
            forward(server_reader, writer, seconds / 2, None),
        )

    async def close() -> None:
        server.close()
        connections = asyncio.all_tasks() - {asyncio.current_task()}
        if connections:
            await asyncio.wait(connections, timeout=2)

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(
        asyncio.start_server(connect, "127.0.0.1", 0, backlog=1024)
    )
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        asyncio.run_coroutine_threadsafe(close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
