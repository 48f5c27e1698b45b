using static System.FormattableString;

namespace Uniqorn.Silo.Import;

internal sealed record ImportSummary(
    long Read = 0,
    long Created = 0,
    long AlreadyExists = 0,
    long DuplicateKey = 0,
    long Invalid = 0
)
{
    /// <summary>Counts one more row, which was created unless it had a problem.</summary>
    public ImportSummary With(UniqornException? problem) =>
        problem switch
        {
            null => this with { Read = Read + 1, Created = Created + 1 },
            AlreadyExistsException => this with { Read = Read + 1, AlreadyExists = AlreadyExists + 1 },
            DuplicateKeyException => this with { Read = Read + 1, DuplicateKey = DuplicateKey + 1 },
            _ => this with { Read = Read + 1, Invalid = Invalid + 1 },
        };

    public override string ToString() =>
        Invariant($"Read {Read:N0} rows: {Created:N0} created, {AlreadyExists:N0} with a taken id, ")
        + Invariant($"{DuplicateKey:N0} with a taken key, {Invalid:N0} invalid.");
}
