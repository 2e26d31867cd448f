/** RESP written and read without the product's code, so that tests do not judge it by itself. */

export const bytesOf = (value) => (Buffer.isBuffer(value) ? value : Buffer.from(String(value)));

/** Commands as a log holds them. Each is an array of arguments, or a line of space-separated words. */
export function resp(...commands) {
  const parts = [];
  for (const command of commands) {
    const args = typeof command === 'string' ? command.split(' ') : command;
    parts.push(`*${args.length}\r\n`);
    for (const argument of args.map(bytesOf)) parts.push(`$${argument.length}\r\n`, argument, '\r\n');
  }
  return Buffer.concat(parts.map(bytesOf));
}

export const concat = (...parts) => Buffer.concat(parts.map(bytesOf));

/** The reply at `at` and where it ends, or undefined if it is not all there. An error reply is an Error. */
export function decodeReply(bytes, at) {
  const lineEnd = bytes.indexOf('\r\n', at);
  if (lineEnd < 0) return undefined;
  const kind = String.fromCharCode(bytes[at]);
  const line = bytes.toString('latin1', at + 1, lineEnd);
  let end = lineEnd + 2;
  if (kind === '+') return { value: line, end };
  if (kind === '-') return { value: new Error(line), end };
  const number = Number(line);
  if (kind === ':') return { value: Number.isSafeInteger(number) ? number : BigInt(line), end };
  if (number < 0) return { value: null, end };
  if (kind === '$') {
    return end + number + 2 > bytes.length
      ? undefined
      : { value: bytes.subarray(end, end + number), end: end + number + 2 };
  }
  const value = [];
  while (value.length < number) {
    const item = decodeReply(bytes, end);
    if (!item) return undefined;
    value.push(item.value);
    end = item.end;
  }
  return { value, end };
}

/** The commands of a log without annotations, each as an array of strings. */
export function decodeCommands(bytes) {
  const commands = [];
  for (let at = 0; at < bytes.length;) {
    const { value, end } = decodeReply(bytes, at);
    commands.push(value.map(String));
    at = end;
  }
  return commands;
}
