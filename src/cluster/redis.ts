// Reaching a Redis, with errors that come at once and never show the password.
import type { Redis, RedisOptions } from "ioredis";
import { EffigyError } from "../common/errors.js";

export interface Address {
  /** For messages: the URL without its user and password. */
  readonly label: string;
  readonly options: Pick<RedisOptions, "host" | "port" | "username" | "password" | "tls"> & { readonly db: number };
}

// In milliseconds.
const longestConnect = 4000;
const betweenReconnects = 250;

/** No part of a malformed URL is quoted, since any part of it may be the password. */
export function parseAddress(text: unknown): Address {
  const refuse = (fault: string): never => {
    throw new EffigyError(
      `The Redis URL ${fault}. Write redis://HOST:PORT, or in full redis://USER:PASSWORD@HOST:PORT/DATABASE, with ` +
        "rediss:// for TLS. In a password, write / as %2F, # as %23, ? as %3F and % as %25.",
    );
  };
  if (typeof text !== "string" || text.trim() === "") return refuse("is missing, and there is no default");
  if (!/^\s*rediss?:\/\//i.test(text)) refuse("does not begin with redis://");
  if (!URL.canParse(text)) refuse("is malformed");
  const { protocol, host, hostname, port, pathname, search, hash, username, password } = new URL(text);
  if (hostname === "") refuse("names no host");
  if (port === "0") refuse("has the port 0");
  if (!/^(\/\d{0,9})?$/.test(pathname) || search !== "" || hash !== "") refuse("may end only in a database's number");
  const decode = (part: string): string | undefined => {
    try {
      return decodeURIComponent(part) || undefined;
    } catch {
      return refuse("has a % that begins no escape");
    }
  };
  const options = {
    host: hostname.replace(/^\[|\]$/g, ""),
    port: port === "" ? 6379 : Number(port),
    db: Number(pathname.slice(1)),
    username: decode(username),
    password: decode(password) ?? (process.env.EFFIGY_REDIS_PASSWORD || undefined),
    ...(protocol === "rediss:" && { tls: {} }),
  };
  return { label: `${protocol}//${host}${pathname.length > 1 ? pathname : ""}`, options };
}

/** The first attempt must succeed. After that the connection mends itself, and commands wait until it has. */
export async function openRedis({ label, options }: Address): Promise<Redis> {
  const { Redis } = await import("ioredis");
  const redis = new Redis({
    ...options,
    lazyConnect: true,
    maxRetriesPerRequest: null,
    keepAlive: 5000,
    retryStrategy: () => betweenReconnects,
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer came in ${longestConnect / 1000} s`)), longestConnect);
      // It stays, since ioredis prints an error that has no listener.
      redis.on("error", reject);
      redis
        .connect()
        .then(() => redis.ping())
        .then(resolve, reject);
    });
    return redis;
  } catch (error) {
    redis.disconnect();
    // Not given as the cause: ioredis attaches the command that failed, with the password among its arguments.
    throw new EffigyError(
      `Cannot use Redis at ${label}: ${explain(error as NodeJS.ErrnoException, options.password)}.`,
    );
  } finally {
    clearTimeout(timer);
  }
}

function explain({ code, message }: NodeJS.ErrnoException, password: string | undefined): string {
  if (code === "ECONNREFUSED") return "nothing is listening there. Start redis-server, or check the host and the port";
  if (code === "ENOTFOUND" || code === "EAI_AGAIN") return "no host of that name was found";
  if (/WRONGPASS|invalid password/.test(message)) return "it refused the password or the user's name";
  if (/NOAUTH/.test(message))
    return "it needs a password. Write redis://:PASSWORD@HOST:PORT, or set EFFIGY_REDIS_PASSWORD";
  if (/Protocol error|RESP type/.test(message)) return "what answers there is not Redis";
  if (/Connection is closed/.test(message) || code === "ECONNRESET")
    return "it closed the connection. Check the port, and whether it needs rediss://";
  return (password === undefined ? message : message.replaceAll(password, "***")).replace(/\.$/, "") || String(code);
}

/** Waits for something that Redis may never answer, but not for long, and whatever its outcome. */
export async function briefly(work: Promise<unknown>, milliseconds: number = 2000): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  await Promise.race([work.catch(() => {}), new Promise((resolve) => (timer = setTimeout(resolve, milliseconds)))]);
  clearTimeout(timer);
}
