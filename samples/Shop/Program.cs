// A web front end on a cluster client. Start "uniqorn serve" first. It leaves out signing in, so keep it on loopback.
using Microsoft.AspNetCore.Identity;
using Uniqorn;
using Uniqorn.Identity;

var builder = WebApplication.CreateBuilder(args);
var gatewayPort = builder.Configuration.GetValue("GatewayPort", 30000);

builder.UseOrleansClient(client =>
    client.UseLocalhostClustering(gatewayPort, serviceId: "uniqorn", clusterId: "uniqorn")
);
builder.Services.AddUniqornClient();
builder.Services.AddHealthChecks().AddUniqorn();

builder.Services.AddUniqornTable<Order>("orders", t =>
{
    t.Unique("number", o => o.Number);
    t.Index("by-customer", o => o.Customer, orderBy: o => o.Placed);
});
builder.Services.AddUniqornCounter("stock/lamp", min: 0, initial: 3);

builder.Services.AddIdentityCore<UniqornUser>().AddRoles<UniqornRole>().AddUniqornStores();

var app = builder.Build();
app.MapHealthChecks("/health");

app.MapPost("/sign-up", async (SignUp form, UserManager<UniqornUser> users) =>
{
    var user = new UniqornUser { UserName = form.Name, Email = form.Email };
    var result = await users.CreateAsync(user, form.Password);
    return result.Succeeded ? Results.Ok(new { user.Id }) : Results.BadRequest(result.Errors);
});

app.MapPost("/checkout", async (Order order, UniqornClient db, Table<Order> orders) =>
{
    order = order with { Placed = DateTimeOffset.UtcNow };
    try
    {
        await db.TransactAsync(
            async tx =>
            {
                await tx.Counter($"stock/{order.Item}").DecrementAsync(order.Quantity);
                await tx.Table(orders).CreateAsync(order.Id, order);
            },
            idempotencyKey: $"checkout/{order.Id}"
        );
        return Results.Ok(new { order.Id });
    }
    catch (UniqornException error)
    {
        return ProblemOf(error);
    }
});

app.MapGet("/customers/{customer}/orders", async (string customer, string? cursor, Table<Order> orders) =>
{
    try
    {
        var page = await orders.Query("by-customer", customer).Descending().PageAsync(limit: 20, cursor);
        return Results.Ok(new { Orders = page.Items.Select(order => order.Value), page.Cursor });
    }
    catch (UniqornException error)
    {
        return ProblemOf(error);
    }
});

await app.RunAsync();

static IResult ProblemOf(UniqornException error)
{
    var status = error switch
    {
        UnavailableException or OutcomeUnknownException => 503,
        InvalidRequestException or TooLargeException => 400,
        _ => 409,
    };
    var detail = error is BoundReachedException ? "Sold out." : error.Message;
    return Results.Problem(detail, statusCode: status, title: error.Code);
}

internal sealed record SignUp(string Name, string Email, string Password);

internal sealed record Order(
    string Id,
    string Number,
    string Customer,
    string Item,
    int Quantity,
    DateTimeOffset? Placed
);
