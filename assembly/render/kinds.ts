/** The types of key that are rendered. */
export const STRING: i32 = 0;
export const LIST: i32 = 1;
export const SET: i32 = 2;
export const HASH: i32 = 3;
export const ZSET: i32 = 4;
