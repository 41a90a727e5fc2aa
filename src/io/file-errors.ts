import { EffigyError } from "../common/errors.js";

const reasons: Record<string, string> = {
  ENOENT: "there is no such file or folder",
  EISDIR: "it is a folder, not a file",
  ENOTDIR: "part of the path is a file, not a folder",
  EEXIST: "it is a file, not a folder",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file would be larger than the system allows",
  ELOOP: "its symbolic links form a loop",
  ENAMETOOLONG: "the name is too long",
};

/** A refusal by the file system as "Cannot `what`: the reason". Any other error stays as it is. */
export function fileError(what: string, error: unknown): unknown {
  if (!(error instanceof Error && "code" in error)) return error;
  return new EffigyError(`Cannot ${what}: ${reasons[String(error.code)] ?? error.message}.`);
}

export async function withFileErrors<T>(what: string, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    throw fileError(what, error);
  }
}
