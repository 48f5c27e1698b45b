using Microsoft.Extensions.DependencyInjection;

namespace Uniqorn.Grains.Hosting;

/// <summary>Makes the silo's start define the tables and counters that the application has declared, if any.</summary>
internal sealed class DeclaredAtStart(IServiceProvider services) : ILifecycleParticipant<ISiloLifecycle>
{
    public void Participate(ISiloLifecycle lifecycle) =>
        services.GetService<Declarations>()?.DefineAtStartOf(lifecycle);
}
