namespace Uniqorn.Protocol.Calls;

/// <summary>
/// Every span of time that the protocol knows. Most decide only who waits and who gives way. The two retention times
/// also bound how late a repeat can be told from a new request.
/// </summary>
internal sealed record Timing
{
    /// <summary>
    /// Cleanup fences a write only after seeing it unchanged for this long. Healthy writes take milliseconds.
    /// </summary>
    public TimeSpan CleanupGrace { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>An audit counts garbage only after seeing it unchanged for this long.</summary>
    public TimeSpan AuditGrace { get; init; } = TimeSpan.FromSeconds(3);

    /// <summary>
    /// How long a first attempt may go without a heartbeat before anyone may abort it: four missed beats.
    /// </summary>
    public TimeSpan Patience { get; init; } = TimeSpan.FromSeconds(2);

    /// <summary>Added for each further attempt, so that even a caller whose heartbeats are slow gets through.</summary>
    public TimeSpan PatiencePerAttempt { get; init; } = TimeSpan.FromMilliseconds(100);

    /// <summary>
    /// How long a first attempt lets a younger holder finish before it aborts it, and how long any attempt loses races
    /// for a row before it leaves a block. Longer waits form convoys.
    /// </summary>
    public TimeSpan Courtesy { get; init; } = TimeSpan.FromMilliseconds(20);

    /// <summary>How long one try of a single call waits for a live transaction.</summary>
    public TimeSpan SingleCallWait { get; init; } = TimeSpan.FromMilliseconds(100);

    /// <summary>How long a single-record write goes on trying while it loses races or meets locks.</summary>
    public TimeSpan RetryTime { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>
    /// How long a silo believes that a table exists without looking. A drop waits a little longer than this.
    /// </summary>
    public TimeSpan TableTrust { get; init; } = TimeSpan.FromSeconds(2);

    /// <summary>
    /// How long one call of an attempt waits for older ones. It then starts over with its priority, well inside
    /// Orleans' 30 s timeout.
    /// </summary>
    public TimeSpan AttemptWait { get; init; } = TimeSpan.FromSeconds(10);

    /// <summary>How long a call waits for the change to a closed definition, before it opens it again.</summary>
    public TimeSpan ChangeWait { get; init; } = TimeSpan.FromSeconds(5);

    public TimeSpan FirstPoll { get; init; } = TimeSpan.FromMilliseconds(4);

    public TimeSpan LongestPoll { get; init; } = TimeSpan.FromMilliseconds(50);

    /// <summary>How long a change of a counter goes on asking other regions for rights.</summary>
    public TimeSpan FetchWait { get; init; } = TimeSpan.FromSeconds(5);

    /// <summary>How often changed counters are sent to the other regions.</summary>
    public TimeSpan ExchangeInterval { get; init; } = TimeSpan.FromMilliseconds(250);

    /// <summary>The pause between two passes that send all counters.</summary>
    public TimeSpan ExchangeRest { get; init; } = TimeSpan.FromSeconds(30);

    /// <summary>
    /// How long a committed status row is kept, so that a repeated commit message gets the right answer.
    /// </summary>
    public TimeSpan StatusRetention { get; init; } = TimeSpan.FromMinutes(2);

    /// <summary>How long the result of a request with an idempotency key is kept.</summary>
    public TimeSpan ReceiptRetention { get; init; } = TimeSpan.FromHours(24);
}
