// Arithmetic and formats that several parts share.

export const UNKNOWN = "– –";

export const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
export const modulo = (x, n) => ((x % n) + n) % n;
export const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

/** The largest of 1, 2, 5, 10, 20... (or 0.5, 0.2...) that is at most x. */
export function roundDown(x) {
  const decade = 10 ** Math.floor(Math.log10(x) + 1e-9);
  return decade * [5, 2, 1].find((step) => step * decade <= x * (1 + 1e-6));
}

/** At most `digits` significant digits, with no trailing zeros. */
export const brief = (x, digits = 3) => String(Number(x.toPrecision(digits)));

const two = (n) => String(n).padStart(2, "0");
export const minutes = (seconds) => `${Math.floor(seconds / 60)}:${two(seconds % 60)}`;

/** Seconds since 1970 as the local time of day. */
export function timeOfDay(seconds) {
  const date = new Date(seconds * 1000);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(":");
}

/** What a recording's own clock showed, given as if in UTC. One with no date counts its hours on from 0. */
export function ownTime(seconds, dated) {
  const whole = Math.floor(dated ? modulo(seconds, 86400) : Math.max(seconds, 0));
  return [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60].map(two).join(":");
}

export const ownDate = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 10);

/** The time `t` seconds into a replay. */
export const replayTime = ({ start, dated }, t) => ownTime(start + t, dated);
