namespace Uniqorn.Grains.Maintenance;

/// <summary>Runs one kind of job, whose name in lower case is its key.</summary>
[Alias("uniqorn.job")]
internal interface IJobGrain : IGrainWithStringKey
{
    /// <summary>
    /// Begins a run in place of any other, so that its result covers all that happened before this call.
    /// </summary>
    [Alias("start")]
    Task<JobReport> StartAsync(int? rowsPerSecond, string? rebuildIndex);

    [Alias("cancel")]
    Task<JobReport> CancelAsync();

    /// <summary>Like any call, it revives a job whose silo has died.</summary>
    [Alias("get")]
    Task<JobReport> GetAsync();
}
