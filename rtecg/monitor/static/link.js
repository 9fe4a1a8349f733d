// The connection to the server, which mends itself. follower.py and viewer.py write what is read here.

const SILENCE_S = 1.4; // the server speaks four times a second
const GIVE_UP_S = 4;
const RETRY_S = 0.5;
const SEEN_S = 0.2;
const HEADER_BYTES = 24;
const OFFSETS = 100;

export const now = () => performance.now() / 1000;

export class Link {
  /** The listener has hello(beds), news(message), samples(piece) and closed(). */
  constructor(listener) {
    this.listener = listener;
    this.heard = -Infinity;
    this.time = Date.now() / 1000; // by the server's calendar clock, at its last message
    this.connect();
  }

  /** Messages that sat in a queue do not count: they would make an old trace look alive. */
  get alive() {
    return this.socket.readyState === WebSocket.OPEN && now() - this.heard < SILENCE_S;
  }

  connect() {
    const url = new URL(`ws${location.search}`, location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.offsets = [];
    this.seen = -Infinity;
    this.active = now();
    this.socket = Object.assign(new WebSocket(url), {
      binaryType: "arraybuffer",
      onmessage: ({ data }) => (typeof data === "string" ? this.read(JSON.parse(data)) : this.unpack(data)),
      onclose: () => this.drop(),
    });
  }

  /** A pulled cable closes nothing, so a connection that stays silent is replaced. */
  check() {
    if (this.socket.onclose && now() - this.active > GIVE_UP_S) this.drop();
  }

  drop() {
    Object.assign(this.socket, { onmessage: null, onclose: null }).close();
    setTimeout(() => this.connect(), 1000 * RETRY_S);
    this.listener.closed();
  }

  send(command) {
    const open = this.socket.readyState === WebSocket.OPEN;
    if (open) this.socket.send(JSON.stringify(command));
    return open;
  }

  read(message) {
    this.active = now();
    this.time = message.time;
    if (message.now - this.seen > SEEN_S) {
      this.seen = message.now;
      this.send({ do: "seen", now: message.now });
      this.offsets = [...this.offsets.slice(-OFFSETS), now() - message.now];
      // Our clock less the server's, by the quickest of the recent messages.
      this.offset = Math.min(...this.offsets);
    }
    this.heard = message.now + this.offset;
    if (message.hello) {
      if ((this.build ??= message.hello.build) !== message.hello.build) location.reload();
      this.listener.hello(message.hello.beds);
    }
    this.listener.news(message);
  }

  unpack(buffer) {
    const view = new DataView(buffer);
    for (let at = 0; at < buffer.byteLength;) {
      const count = view.getUint8(at + 3) * view.getUint32(at + 4, true);
      this.listener.samples({
        bed: view.getUint16(at, true),
        kind: view.getUint8(at + 2),
        start: view.getFloat64(at + 8, true),
        arrived: view.getFloat64(at + 16, true) + this.offset,
        values: new Float32Array(buffer, at + HEADER_BYTES, count),
      });
      at += HEADER_BYTES + 4 * count;
    }
  }
}
