/**
 * The directives that have no bearing on persistence, of every release in formats/releases.ts. A server stops at one
 * that it does not know, so their names matter, and the form of their values. Ranges and choices are not judged.
 */
import { numberOrSize, word, yesOrNo } from './values.js';

const SWITCHES = `activedefrag activerehashing always-show-logo aof-disable-auto-gc aof-rewrite-incremental-fsync
  aof-timestamp-enabled cluster-allow-pubsubshard-when-down cluster-allow-reads-when-down
  cluster-allow-replica-migration cluster-replica-no-failover cluster-require-full-coverage
  cluster-slave-no-failover crash-log-enabled crash-memcheck-enabled daemonize disable-thp
  dual-channel-replication-enabled dynamic-hz enable-debug-assert extended-redis-compatibility gopher-enabled
  hide-user-data-from-log import-mode io-threads-always-active io-threads-do-reads jemalloc-bg-thread
  key-memory-histograms latency-tracking lazyexpire-nested-arbitrary-keys lazyfree-lazy-eviction
  lazyfree-lazy-expire lazyfree-lazy-server-del lazyfree-lazy-user-del lazyfree-lazy-user-flush
  lua-enable-deprecated-api lua-enable-insecure-api lua-replicate-commands mptcp protected-mode rdb-del-sync-files
  rdb-save-incremental-fsync rdbcompression repl-disable-tcp-nodelay repl-diskless-sync repl-mptcp repl-rdb-channel
  replica-announced replica-ignore-disk-write-errors replica-ignore-maxmemory replica-lazy-flush replica-read-only
  replica-serve-stale-data set-proc-title slave-ignore-maxmemory slave-lazy-flush slave-read-only
  slave-serve-stale-data stop-writes-on-bgsave-error syslog-enabled tls-cluster tls-prefer-server-ciphers
  tls-replication tls-session-caching use-exit-on-panic`;

const NUMBERS = `acllog-max-len active-defrag-cycle-max active-defrag-cycle-min active-defrag-cycle-us active-defrag-ignore-bytes
  active-defrag-max-scan-fields active-defrag-threshold-lower active-defrag-threshold-upper active-expire-effort
  array-slice-size array-sparse-kmax array-sparse-kmin busy-reply-threshold client-default-resp
  client-query-buffer-limit cluster-announce-bus-port cluster-announce-client-port cluster-announce-client-tls-port
  cluster-announce-port cluster-announce-tls-port cluster-blacklist-ttl cluster-compatibility-sample-ratio
  cluster-link-sendbuf-limit cluster-manual-failover-timeout cluster-message-gossip-perc cluster-migration-barrier
  cluster-node-timeout cluster-ping-interval cluster-port cluster-replica-validity-factor
  cluster-slave-validity-factor cluster-slot-migration-handoff-max-lag-bytes cluster-slot-migration-log-max-len
  cluster-slot-migration-max-archived-tasks cluster-slot-migration-sync-buffer-drain-timeout
  cluster-slot-migration-write-pause-timeout commandlog-execution-slower-than commandlog-large-reply-max-len
  commandlog-large-request-max-len commandlog-reply-larger-than commandlog-request-larger-than
  commandlog-slow-execution-max-len hash-max-listpack-entries hash-max-listpack-value hash-max-ziplist-entries
  hash-max-ziplist-value hll-sparse-max-bytes hz io-threads key-load-delay latency-monitor-threshold lfu-decay-time
  lfu-log-factor list-compress-depth list-max-listpack-size list-max-ziplist-size
  loading-process-events-interval-bytes lookahead lua-time-limit max-new-connections-per-cycle
  max-new-tls-connections-per-cycle maxclients maxmemory maxmemory-clients maxmemory-eviction-tenacity
  maxmemory-samples min-io-threads-avoid-copy-reply min-replicas-max-lag min-replicas-to-write min-slaves-max-lag
  min-slaves-to-write min-string-size-avoid-copy-reply min-string-size-avoid-copy-reply-threaded port
  prefetch-batch-max-size proto-max-bulk-len rdb-key-save-delay rdma-completion-vector rdma-port rdma-rx-size
  repl-backlog-size repl-backlog-ttl repl-diskless-sync-delay repl-diskless-sync-max-replicas
  repl-ping-replica-period repl-ping-slave-period repl-timeout replica-announce-port replica-full-sync-buffer-limit
  replica-priority set-max-intset-entries set-max-listpack-entries set-max-listpack-value shutdown-timeout
  slave-announce-port slave-priority slot-migration-max-failover-repl-bytes slowlog-entry-max-argc
  slowlog-entry-max-string-len slowlog-log-slower-than slowlog-max-len socket-mark-id stream-idmp-duration
  stream-idmp-maxsize stream-node-max-bytes stream-node-max-entries tcp-backlog tcp-keepalive timeout
  tls-auto-reload-interval tls-port tls-session-cache-size tls-session-cache-timeout tracking-table-max-keys
  unixsocketperm watchdog-period zset-max-listpack-entries zset-max-listpack-value zset-max-ziplist-entries
  zset-max-ziplist-value`;

const SINGLE_WORDS = `acl-pubsub-default aclfile aof-rewrite-cpulist aof_rewrite_cpulist availability-zone bgsave-cpulist bgsave_cpulist
  bind-source-addr bio-cpulist bio_cpulist cluster-announce-client-ipv4 cluster-announce-client-ipv6
  cluster-announce-hostname cluster-announce-human-nodename cluster-announce-ip cluster-config-file
  cluster-config-save-behavior cluster-preferred-endpoint-type debug-context enable-debug-command
  enable-module-command enable-protected-configs events-per-io-thread hash-seed ignore-warnings
  list-max-ziplist-entries list-max-ziplist-value locale-collate log-format log-timestamp-format logfile loglevel
  masterauth masteruser maxmemory-policy oom-score-adj pidfile primaryauth primaryuser proc-title-template
  propagation-error-behavior rdb-version-check repl-diskless-load replica-announce-ip req-res-logfile requirepass
  sanitize-dump-payload server-cpulist server_cpulist slave-announce-ip supervised syslog-facility syslog-ident
  tls-auth-clients tls-auth-clients-user tls-ca-cert-dir tls-ca-cert-file tls-cert-file tls-ciphers tls-ciphersuites
  tls-client-cert-file tls-client-key-file tls-client-key-file-pass tls-dh-params-file tls-key-file
  tls-key-file-pass tls-protocols unixsocket unixsocketgroup`;

const LISTS = `bind client-output-buffer-limit cluster-slot-stats-enabled latency-tracking-info-percentiles
  notify-keyspace-events oom-score-adj-values rdma-bind replicaof sentinel shutdown-on-sigint shutdown-on-sigterm
  slaveof user`;

const named = (names: string, check: (values: string[]) => unknown) =>
  names.split(/\s+/).map((name) => [name, check] as const);

/** Each name, and what checks its values. */
export const OTHER_DIRECTIVES = new Map([
  ...named(SWITCHES, yesOrNo),
  ...named(NUMBERS, numberOrSize),
  ...named(SINGLE_WORDS, word),
  ...named(LISTS, () => {}),
]);
